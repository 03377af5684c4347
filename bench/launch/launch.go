// Package launch starts the servers under test, confines them to a core and
// reads what they cost from /proc.
package launch

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"sluice/bench/load"
)

// Spec says how to run a server that takes redis-server's flags.
type Spec struct {
	Binary string
	Flags  []string
	Env    []string // added to this process's
	CPUs   []int
	RDB    string // a file that the folder starts with, as dump.rdb
}

// Process is a running server with a port and a temporary folder of its own.
type Process struct {
	Port int
	Conn *load.Conn // for setting up and asking questions

	spec   Spec
	dir    string
	cmd    *exec.Cmd
	exited chan struct{}
}

// Start runs a server and waits until it answers.
func Start(spec Spec) (*Process, error) {
	dir, err := os.MkdirTemp("", "sluice-bench-")
	if err != nil {
		return nil, err
	}
	s := &Process{spec: spec, dir: dir}
	if spec.RDB != "" {
		err = os.Symlink(spec.RDB, filepath.Join(dir, "dump.rdb"))
	}
	if err == nil {
		err = s.launch()
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Restart stops the server cleanly and starts it on the same folder. It returns
// the time from starting the process to its first answer about the data.
func (s *Process) Restart() (time.Duration, error) {
	if err := s.stop(syscall.SIGTERM); err != nil {
		return 0, err
	}
	start := time.Now()
	err := s.launch()
	return time.Since(start), err
}

// Kill is kill -9. It returns once the process is gone.
func (s *Process) Kill() error { return s.stop(syscall.SIGKILL) }

// Revive starts a server that was killed, on the same folder.
func (s *Process) Revive() error { return s.launch() }

// Close kills the server and removes its folder.
func (s *Process) Close() {
	_ = s.stop(syscall.SIGKILL)
	_ = os.RemoveAll(s.dir)
}

func (s *Process) launch() (err error) {
	if s.Port, err = FreePort(); err != nil {
		return err
	}
	output, err := os.Create(filepath.Join(s.dir, "output"))
	if err != nil {
		return err
	}
	defer output.Close()

	cpus := make([]string, len(s.spec.CPUs))
	for i, cpu := range s.spec.CPUs {
		cpus[i] = strconv.Itoa(cpu)
	}
	cmd := exec.Command("taskset", slices.Concat([]string{
		"-c", strings.Join(cpus, ","), s.spec.Binary,
		"--bind", "127.0.0.1", "--port", strconv.Itoa(s.Port), "--dir", s.dir,
	}, s.spec.Flags)...)
	cmd.Env = append(os.Environ(), s.spec.Env...)
	cmd.Stdout, cmd.Stderr = output, output
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait() // The status is in cmd.ProcessState.
		close(exited)
	}()
	s.cmd, s.exited, s.Conn = cmd, exited, nil
	return Await("the server to start", s.answers)
}

// answers reports whether the server is listening and has loaded its data.
func (s *Process) answers() (bool, error) {
	if err := s.Exited(); err != nil {
		return false, err
	}
	if s.Conn == nil {
		if s.Conn, _ = load.Dial(s.Port); s.Conn == nil {
			return false, nil
		}
	}
	_, err := s.Conn.Int("DBSIZE")
	if errors.Is(err, load.ErrReply) && strings.Contains(err.Error(), "LOADING") {
		return false, nil
	}
	if errors.Is(err, load.ErrReply) && strings.Contains(err.Error(), "READONLY") { // a group's follower, which then closes
		_ = s.Conn.Close()
		s.Conn, err = load.Dial(s.Port)
	}
	return err == nil, err
}

func (s *Process) stop(signal syscall.Signal) error {
	if s.cmd == nil {
		return nil
	}
	if s.Conn != nil {
		_ = s.Conn.Close()
	}
	if err := s.cmd.Process.Signal(signal); err != nil {
		return err
	}
	select {
	case <-s.exited:
		return nil
	case <-time.After(time.Minute):
		return errors.New("the server did not stop within a minute")
	}
}

// Exited returns an error with the server's last words if it has ended.
func (s *Process) Exited() error {
	select {
	case <-s.exited:
		output := strings.TrimSpace(s.Output())
		return fmt.Errorf("%s ended (%v): %s", s.spec.Binary, s.cmd.ProcessState, output[max(len(output)-2000, 0):])
	default:
		return nil
	}
}

// Output returns what the server has printed since it last started.
func (s *Process) Output() string {
	output, _ := os.ReadFile(filepath.Join(s.dir, "output"))
	return string(output)
}

// CPU returns the processor time of the server's threads, user and system.
// Processes that it forks are not counted.
func (s *Process) CPU() (time.Duration, error) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", s.cmd.Process.Pid))
	if len(threads) == 0 {
		return 0, errors.New("/proc has no scheduler statistics for the server")
	}
	var total time.Duration
	for _, path := range threads {
		var nanoseconds int64
		if err := scanFile(path, "%d", &nanoseconds); err != nil {
			return 0, err
		}
		total += time.Duration(nanoseconds)
	}
	return total, nil
}

// Resident returns the server's resident memory in bytes.
func (s *Process) Resident() (int, error) {
	var size, pages int
	err := scanFile(fmt.Sprintf("/proc/%d/statm", s.cmd.Process.Pid), "%d %d", &size, &pages)
	return pages * os.Getpagesize(), err
}

// PeakResident returns the most that Resident has been.
func (s *Process) PeakResident() (int, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.cmd.Process.Pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes int
	if err == nil {
		_, err = fmt.Sscan(rest, &kibibytes)
	}
	return kibibytes << 10, err
}

func scanFile(path, format string, values ...any) error {
	text, err := os.ReadFile(path)
	if err == nil {
		_, err = fmt.Sscanf(string(text), format, values...)
	}
	return err
}

// FreePort returns a loopback port that nobody was listening on.
func FreePort() (int, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	defer listener.Close()
	return listener.Addr().(*net.TCPAddr).Port, nil
}

// Await polls until done reports true or fails, for two minutes at most.
func Await(what string, done func() (bool, error)) error {
	for start := time.Now(); time.Since(start) < 2*time.Minute; time.Sleep(time.Millisecond) {
		if ok, err := done(); ok || err != nil {
			return err
		}
	}
	return fmt.Errorf("gave up waiting for %s", what)
}
