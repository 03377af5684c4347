package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"
)

const nodes = 3

// A cluster is some processes and their temporary folder.
type cluster struct {
	ctx       context.Context
	dir       string
	processes []*exec.Cmd
}

func newCluster(ctx context.Context) (*cluster, error) {
	dir, err := os.MkdirTemp("", "sluice-bench-")
	return &cluster{ctx: ctx, dir: dir}, err
}

// start runs a program in a process group of its own, with more environment.
func (c *cluster) start(env []string, program string, args ...string) error {
	output, err := os.OpenFile(c.path("output"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	defer output.Close()
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = c.dir, append(os.Environ(), env...), output, output
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		return err
	}
	c.processes = append(c.processes, cmd)
	return nil
}

func (c *cluster) close() {
	for _, cmd := range c.processes {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // fails only if it has gone already
		_ = cmd.Wait()
	}
	_ = os.RemoveAll(c.dir)
}

func (c *cluster) path(name string) string { return filepath.Join(c.dir, name) }

// await repeats try until it succeeds, for a minute at most.
func (c *cluster) await(try func() error) (err error) {
	for start := time.Now(); time.Since(start) < time.Minute && c.ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
		if err = try(); err == nil {
			return nil
		}
	}
	output, _ := os.ReadFile(c.path("output"))
	return fmt.Errorf("the cluster did not start: %w\n%s", err, output[max(len(output)-2000, 0):])
}

// freePorts returns different loopback ports that nobody was listening on.
func freePorts(n int) (ports []int, err error) {
	for range n {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer listener.Close()
		ports = append(ports, listener.Addr().(*net.TCPAddr).Port)
	}
	return ports, nil
}
