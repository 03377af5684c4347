package harness

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Process is a server that runs as a process of its own.
type Process struct {
	*Server

	command []string // the program and its arguments
	cmd     *exec.Cmd
	exited  chan struct{} // closed once cmd.ProcessState and output are final
}

// Spawn is Start with the real binary, as a process. It returns once the server
// answers.
func Spawn(t testing.TB, args ...string) *Process {
	t.Helper()
	return Launch(t, slices.Concat([]string{Binary(t)}, withDefaults(t, args))...)
}

// SpawnRedis is Spawn with the redis-server on the PATH.
func SpawnRedis(t testing.TB, args ...string) *Process {
	t.Helper()
	return Launch(t, slices.Concat([]string{"redis-server"}, withDefaults(t, args))...)
}

// Launch runs a server's command line in an empty folder and returns once the
// server answers. It adds nothing but a free "--port", unless one is given.
func Launch(t testing.TB, command ...string) *Process {
	t.Helper()
	if lastValue(command, "--port") == "" {
		command = slices.Concat(command, []string{"--port", FreePort(t)})
	}
	p := &Process{command: command, exited: make(chan struct{})}
	p.Server = &Server{
		Addr:     net.JoinHostPort("127.0.0.1", lastValue(command, "--port")),
		Dir:      lastValue(command, "--dir"),
		redis:    isRedis(command[0]),
		password: lastValue(command, "--requirepass"),
		stop:     p.terminate,
	}
	if p.redis {
		command = withoutLayout(command)
	}
	p.cmd = exec.Command(command[0], command[1:]...)
	p.cmd.Dir = t.TempDir()
	p.cmd.Stdout, p.cmd.Stderr = &p.output, &p.output
	p.cmd.WaitDelay = Patience
	if err := p.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = p.cmd.Wait() // the outcome is read from ProcessState
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() {
			t.Logf("output of %s:\n%s", strings.Join(command, " "), p.Output())
		}
	})
	p.stopAtCleanup(t)
	Eventually(t, func() error {
		select {
		case <-p.exited:
			p.markStopped()
			t.Fatalf("the server did not start: %v", p.cmd.ProcessState)
		default:
		}
		return answers(p.Addr)
	})
	return p
}

// answers returns nil if the server at addr has finished loading.
func answers(addr string) error {
	c, err := connect(addr)
	if err != nil {
		return err
	}
	defer c.Close()
	reply, err := c.Try("PING")
	if err == nil && strings.HasPrefix(reply.Text, "LOADING") {
		err = errors.New(reply.Text)
	}
	return err
}

func isRedis(program string) bool { return filepath.Base(program) == "redis-server" }

// withoutLayout drops the settings that only Sluice has.
func withoutLayout(command []string) []string {
	var kept []string
	for i := 0; i < len(command); i++ {
		switch command[i] {
		case "--shards", "--event-loops", "--shard-inline":
			i++
		default:
			kept = append(kept, command[i])
		}
	}
	return kept
}

// Pid returns the process's id.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Kill is kill -9. It returns once the process is gone.
func (p *Process) Kill() {
	p.markStopped()
	_ = p.cmd.Process.Kill() // fails only if the process has gone already
	<-p.exited
}

// Signal sends the process a signal.
func (p *Process) Signal(t testing.TB, sig os.Signal) {
	t.Helper()
	if err := p.cmd.Process.Signal(sig); err != nil {
		t.Fatal(err)
	}
}

// Wait waits for the process to end and returns its exit code, which is -1 if a
// signal killed it.
func (p *Process) Wait(t testing.TB) int {
	t.Helper()
	p.markStopped()
	if err := p.awaitExit(); err != nil {
		t.Fatal(err)
	}
	return p.cmd.ProcessState.ExitCode()
}

func (p *Process) awaitExit() error {
	select {
	case <-p.exited:
		return nil
	case <-time.After(Patience):
		_ = p.cmd.Process.Signal(syscall.SIGQUIT) // a Go program prints its stacks
		time.AfterFunc(time.Second, p.Kill)
		<-p.exited
		return fmt.Errorf("the server was still running after %v", Patience)
	}
}

func (p *Process) terminate() error {
	if err := p.cmd.Process.Signal(syscall.SIGTERM); err != nil {
		return fmt.Errorf("the server had already ended: %w", err)
	}
	if err := p.awaitExit(); err != nil {
		return err
	}
	if !p.cmd.ProcessState.Success() {
		return fmt.Errorf("after SIGTERM: %v", p.cmd.ProcessState)
	}
	return nil
}

// Restart stops the process in order if it still runs, and starts a new one on
// the same folder and port. Args override the earlier settings.
func (p *Process) Restart(t testing.TB, args ...string) *Process {
	t.Helper()
	if err := p.Stop(); err != nil {
		t.Fatal(err)
	}
	return Launch(t, slices.Concat(p.command, args)...)
}

// Run runs the binary with exactly args in an empty folder, expecting it to end
// by itself. It returns stdout and stderr together, and the exit code.
func Run(t testing.TB, args ...string) (output string, code int) {
	t.Helper()
	binary := Binary(t)
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, binary, args...)
	cmd.Dir = t.TempDir()
	out, err := cmd.CombinedOutput()
	if ctx.Err() != nil || cmd.ProcessState == nil {
		t.Fatalf("%s %q did not end by itself: %v\n%s", binary, args, err, out)
	}
	return string(out), cmd.ProcessState.ExitCode()
}

// Binary returns the path of the server's binary, built once per test binary.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := build()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

var build = sync.OnceValues(func() (string, error) {
	if other := os.Getenv(serverVariable); other != "" {
		return other, nil
	}
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	// The go command removes the test binary's folder when the test ends.
	path := filepath.Join(filepath.Dir(self), "sluice")
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-pgo=off", "-o", path, "sluice/cmd/sluice").CombinedOutput(); err != nil {
		return "", fmt.Errorf("building the server: %w\n%s", err, out)
	}
	return path, nil
})

// FreePort returns a loopback port for a process to listen on. The port is left
// in TIME_WAIT, so the system hands it to nobody else meanwhile, while a
// listener that sets SO_REUSEADDR can still take it.
func FreePort(t testing.TB) string {
	t.Helper()
	addr := leaveInTimeWait(t)
	// A process that another test is starting shares the listener until it execs.
	WaitUntil(t, "nothing listens on "+addr.String(), func() bool {
		conn, err := net.Dial("tcp", addr.String())
		if err == nil {
			conn.Close()
		}
		return errors.Is(err, syscall.ECONNREFUSED)
	})
	return strconv.Itoa(addr.Port)
}

func leaveInTimeWait(t testing.TB) *net.TCPAddr {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	dialled, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer dialled.Close()
	accepted, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	accepted.Close() // the side that closes first is the one that lingers
	return listener.Addr().(*net.TCPAddr)
}

// Buffer collects output that one goroutine writes while another reads it.
type Buffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (b *Buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.Write(p)
}

func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.String()
}
