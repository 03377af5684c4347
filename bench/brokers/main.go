// Command brokers runs jobs through three nodes of NATS JetStream or RabbitMQ, on
// loopback, for the benchmark to compare a Sluice group with. It is a module of
// its own, so that neither broker is among the server's dependencies.
//
//	brokers -connections 50 -in-flight 16 nats|rabbitmq
//
// It starts the nodes and prints the broker's name. For each duration that it then
// reads from its input, it runs the load for that long and prints the jobs per
// second and the share of a core that the load itself took. It ends with its input.
package main

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// A broker is a running cluster with one replicated queue.
type broker struct {
	label string
	// connect returns a function that pushes some jobs and waits until they are
	// confirmed, then takes as many and acknowledges each.
	connect func(jobs int, payload []byte) (cycle func() error, err error)
}

func main() {
	connections := flag.Int("connections", 50, "clients")
	inFlight := flag.Int("in-flight", 16, "jobs that each client has under way")
	size := flag.Int("size", 64, "bytes in a job")
	flag.Parse()
	if err := run(flag.Arg(0), *connections, *inFlight, make([]byte, *size)); err != nil {
		fmt.Fprintln(os.Stderr, "brokers:", err)
		os.Exit(1)
	}
}

func run(name string, connections, inFlight int, payload []byte) error {
	start := map[string]func(*cluster) (broker, error){"nats": startNATS, "rabbitmq": startRabbitMQ}[name]
	if start == nil {
		return errors.New("name a broker: nats or rabbitmq")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	c, err := newCluster(ctx)
	if err != nil {
		return err
	}
	defer c.close()
	b, err := start(c)
	if err != nil {
		return err
	}
	l := load{failed: make(chan error, connections)}
	l.gate.Lock()
	for range connections {
		cycle, err := b.connect(inFlight, payload)
		if err != nil {
			return err
		}
		go l.work(cycle, inFlight)
	}
	fmt.Println(b.label)

	context.AfterFunc(ctx, func() { l.failed <- ctx.Err() })
	done := make(chan error, 1)
	go func() { done <- l.obey(bufio.NewScanner(os.Stdin)) }()
	select {
	case err = <-done:
	case err = <-l.failed:
	}
	return err
}

// A load is clients that cycle while a gate is open.
type load struct {
	gate   sync.RWMutex
	jobs   atomic.Int64
	failed chan error
}

func (l *load) work(cycle func() error, jobs int) {
	for {
		l.gate.RLock()
		l.gate.RUnlock() //nolint:staticcheck // passing is all that is wanted
		if err := cycle(); err != nil {
			l.failed <- err
			return
		}
		l.jobs.Add(int64(jobs))
	}
}

func (l *load) obey(input *bufio.Scanner) error {
	for input.Scan() {
		length, err := time.ParseDuration(input.Text())
		if err != nil {
			return err
		}
		l.gate.Unlock()
		time.Sleep(length / 4) // a warm-up
		start, jobs, cpu := time.Now(), l.jobs.Load(), cpuTime()
		time.Sleep(length)
		jobs, cpu, length = l.jobs.Load()-jobs, cpuTime()-cpu, time.Since(start)
		l.gate.Lock()
		// The cycles under way must not run into the other server's turn.
		for before := int64(-1); before != l.jobs.Load(); time.Sleep(250 * time.Millisecond) {
			before = l.jobs.Load()
		}
		fmt.Println(float64(jobs)/length.Seconds(), cpu.Seconds()/length.Seconds())
	}
	return input.Err()
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // which cannot fail
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
