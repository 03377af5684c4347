package top

import (
	"bytes"
	"fmt"
	"os"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// A pty is a pseudo-terminal with top running on it.
type pty struct {
	t            *testing.T
	master, term *os.File
	unread       []byte
	initial      unix.Termios
	done         chan error
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func startOnTerminal(t *testing.T, args []string) *pty {
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	check(t, err)
	check(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	n, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	check(t, err)
	p := &pty{t: t, master: os.NewFile(uintptr(fd), "pty"), done: make(chan error, 1)}
	p.term, err = os.OpenFile(fmt.Sprintf("/dev/pts/%d", n), os.O_RDWR|unix.O_NOCTTY, 0)
	check(t, err)
	p.initial = p.modes()

	stdin := os.Stdin
	os.Stdin = p.term
	t.Setenv("TERM", "xterm")
	t.Cleanup(func() {
		os.Stdin = stdin
		p.master.Close()
		p.term.Close()
	})
	go func() { p.done <- Run(t.Context(), args, p.term, p.term) }()
	return p
}

func (p *pty) modes() unix.Termios {
	modes, err := unix.IoctlGetTermios(int(p.term.Fd()), unix.TCGETS)
	check(p.t, err)
	return *modes
}

// expect reads the screen's output up to the end of text.
func (p *pty) expect(text string) {
	p.t.Helper()
	check(p.t, p.master.SetReadDeadline(time.Now().Add(time.Minute)))
	for chunk := make([]byte, 4096); ; {
		if _, after, found := bytes.Cut(p.unread, []byte(text)); found {
			p.unread = after
			return
		}
		n, err := p.master.Read(chunk)
		if err != nil {
			p.t.Fatalf("waiting for %q after %q: %v", text, p.unread, err)
		}
		p.unread = append(p.unread, chunk[:n]...)
	}
}

func (p *pty) press(key string) {
	_, err := p.master.WriteString(key)
	check(p.t, err)
}

func (p *pty) expectCleanExit() {
	p.t.Helper()
	p.expect(leaveScreen)
	check(p.t, <-p.done)
	if got := p.modes(); got != p.initial {
		p.t.Errorf("terminal modes are %+v, were %+v", got, p.initial)
	}
}

func TestEveryWayOutRestoresTheTerminal(t *testing.T) {
	for name, stop := range map[string]func(*pty){
		"q":       func(p *pty) { p.press("q") },
		"Ctrl-C":  func(p *pty) { p.press("\x03") },
		"SIGTERM": func(p *pty) { check(p.t, syscall.Kill(os.Getpid(), syscall.SIGTERM)) },
	} {
		t.Run(name, func(t *testing.T) {
			p := startOnTerminal(t, startMock(t, oneQueue()).args())
			p.expect("jobs")
			if p.modes() == p.initial {
				t.Error("the terminal is not in raw mode")
			}
			stop(p)
			p.expectCleanExit()
		})
	}
}

func TestAResizeRedrawsAtOnce(t *testing.T) {
	p := startOnTerminal(t, startMock(t, manyQueues(30)).args("-i", "1h"))
	p.expect("(21 shown)")
	check(t, unix.IoctlSetWinsize(int(p.term.Fd()), unix.TIOCSWINSZ, &unix.Winsize{Row: 10, Col: 60}))
	check(t, syscall.Kill(os.Getpid(), syscall.SIGWINCH))
	p.expect("(7 shown)")
	p.press("q")
	p.expectCleanExit()
}

func TestTheScreenFollowsTheServer(t *testing.T) {
	m := startMock(t, oneQueue())
	p := startOnTerminal(t, m.args("-i", "10ms"))
	p.expect("1 queue: 3 ready")
	m.with(func() { m.canned = "-LOADING wait\r\n" })
	p.expect("STALE, retrying: LOADING wait")
	m.with(func() { m.canned, m.queues["mail"] = "", stats{Ready: 4} })
	p.expect("2 queues: 7 ready")
	p.press("q")
	p.expectCleanExit()
}
