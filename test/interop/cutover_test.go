//go:build interop

package interop

import (
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"sluice/test/harness"
)

// A frontDoor is an address that stays while the server behind it changes, as a
// DNS name or a load balancer's does.
type frontDoor struct {
	port   string
	server atomic.Pointer[harness.Server]
}

func openFrontDoor(t *testing.T, first *harness.Server) *frontDoor {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	door := &frontDoor{port: fmt.Sprint(listener.Addr().(*net.TCPAddr).Port)}
	door.server.Store(first)
	var running sync.WaitGroup
	t.Cleanup(func() {
		listener.Close()
		running.Wait()
	})
	pass := func(to, from net.Conn) {
		_, _ = io.Copy(to, from) // either side may end it
		to.Close()
	}
	running.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			if server, err := net.Dial("tcp", door.server.Load().Addr); err != nil {
				client.Close()
			} else {
				running.Go(func() { pass(client, server) })
				running.Go(func() { pass(server, client) })
			}
		}
	})
	return door
}

// A jobFlow is a framework's producer and worker. In their folder they list the
// jobs that were accepted in "pushed", and those that ran in "done". The producer
// delays every third job, and goes on until the file "stop" appears.
type jobFlow struct {
	name, dir string
	delayed   string // the sorted set of delayed jobs
	producer  chan error
}

func (f *jobFlow) start(t *testing.T, port string, program ...string) {
	f.dir, f.producer = t.TempDir(), make(chan error, 1)
	for _, mode := range []string{"work", "push"} {
		var output harness.Buffer
		cmd := command(t, program[0], program[1], mode)
		cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), "PORT="+port, "FOLDER="+f.dir), &output, &output
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		ended := make(chan struct{})
		go func() {
			defer close(ended)
			if err := cmd.Wait(); mode == "push" {
				f.producer <- err
			}
		}()
		t.Cleanup(func() {
			if <-ended; t.Failed() {
				t.Logf("%s %s:\n%s", f.name, mode, output.String())
			}
		})
	}
}

func (f *jobFlow) jobs(list string) []string {
	text, _ := os.ReadFile(filepath.Join(f.dir, list)) // it may not be there yet
	return slices.Sorted(strings.FieldsSeq(string(text)))
}

func (f *jobFlow) awaitMore(t *testing.T) {
	t.Helper()
	pushed, done := len(f.jobs("pushed")), len(f.jobs("done"))
	harness.WaitUntil(t, f.name+" has pushed and run more jobs", func() bool {
		return len(f.jobs("pushed")) > pushed+50 && len(f.jobs("done")) > done+50
	})
}

// halfPushed finds a client whose SADD has run and whose LPUSH has not. Once part of
// a pipeline is answered, Sidekiq's client does not send it again.
var halfPushed = regexp.MustCompile(`flags=b .* cmd=lpush |flags=N .* cmd=sadd `)

// The steps are those of docs/migration.md.
func TestSidekiqAndBullMQFinishEveryJobAcrossACutOver(t *testing.T) {
	redis, srv := strictRedis(t), harness.Spawn(t, durableAndSharded.Args()...)
	old, c, door := redis.Dial(t), srv.Dial(t), openFrontDoor(t, redis.Server)
	flows := []*jobFlow{{name: "Sidekiq", delayed: "schedule"}, {name: "BullMQ", delayed: "bull:cutover:delayed"}}
	flows[0].start(t, door.port, "ruby", "frameworks/sidekiq_cutover.rb")
	flows[1].start(t, door.port, "node", "frameworks/bullmq_cutover.mjs")
	awaitMore := func() {
		for _, f := range flows {
			f.awaitMore(t)
		}
	}
	awaitMore()

	c.Check("+OK", "REPLICAOF", "127.0.0.1", redis.Port())
	harness.WaitUntil(t, "the link is up", func() bool { return srv.Info(t, "master_link_status") == "up" })
	awaitMore()

	harness.WaitUntil(t, "the pause falls between Sidekiq's pushes", func() bool {
		old.Check("+OK", "CLIENT", "UNPAUSE")
		old.Check("+OK", "CLIENT", "PAUSE", 600_000, "WRITE")
		return !halfPushed.MatchString(old.Do("CLIENT", "LIST").Text)
	})
	last := redis.InfoInt(t, "master_repl_offset")
	harness.WaitUntil(t, "Sluice has everything", func() bool { return srv.InfoInt(t, "slave_repl_offset") >= last })
	c.Check("+OK", "REPLICAOF", "NO", "ONE")
	for _, f := range flows {
		t.Logf("%s: %d delayed jobs are carried over", f.name, c.Do("ZCARD", f.delayed).Int())
	}
	door.server.Store(srv.Server)
	old.Send("SHUTDOWN", "NOSAVE")
	redis.Wait(t)
	awaitMore()

	for _, f := range flows {
		if err := os.WriteFile(filepath.Join(f.dir, "stop"), nil, 0o600); err != nil {
			t.Fatal(err)
		}
		if err := <-f.producer; err != nil {
			t.Fatalf("%s's producer: %v", f.name, err)
		}
	}
	for _, f := range flows {
		pushed := f.jobs("pushed")
		harness.Eventually(t, func() error {
			if done := f.jobs("done"); !slices.Equal(done, pushed) {
				return fmt.Errorf("%s ran %d jobs, %d of them different, of %d", f.name, len(done), len(slices.Compact(done)), len(pushed))
			}
			return nil
		})
		t.Logf("%s: all %d jobs ran once", f.name, len(pushed))
	}
}
