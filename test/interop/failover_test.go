//go:build interop

package interop

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"sluice/test/harness"
)

const groupPassword = "open-sesame"

// A framework pushes numbered jobs and runs them. A job appends its number to the
// journal, and ends once there is no file named as the journal with ".hold.NUMBER".
type framework struct {
	push func(first, last int)
	// work runs a worker until it ends by itself or ctx does.
	work func(ctx context.Context) error
}

// program is a framework that takes "work" or "push FIRST LAST", and finds the
// group and the journal in SENTINEL_PORTS, PASSWORD and JOURNAL.
func program(interpreter, script string) func(*testing.T, *harness.Group, string) framework {
	return func(t *testing.T, g *harness.Group, journal string) framework {
		ports := strings.ReplaceAll(strings.Join(g.Addrs(), " "), "127.0.0.1:", "")
		env := append(os.Environ(), "SENTINEL_PORTS="+ports, "PASSWORD="+groupPassword, "JOURNAL="+journal, "PYTHONDONTWRITEBYTECODE=1")
		var output harness.Buffer
		t.Cleanup(func() { t.Logf("the worker's output:\n%s", output.String()) })
		return framework{
			push: func(first, last int) {
				cmd := command(t, interpreter, script, "push", strconv.Itoa(first), strconv.Itoa(last))
				cmd.Env = env
				run(t, cmd)
			},
			work: func(ctx context.Context) error {
				cmd := exec.CommandContext(ctx, interpreter, script, "work")
				cmd.Env, cmd.Stdout, cmd.Stderr = env, &output, &output
				cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
				cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
				cmd.WaitDelay = time.Second
				return cmd.Run()
			},
		}
	}
}

func goRedisWorker(t *testing.T, g *harness.Group, journal string) framework {
	client := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: "mymaster", SentinelAddrs: g.Addrs(), Password: groupPassword})
	t.Cleanup(func() { client.Close() })
	return framework{
		push: func(first, last int) {
			for n := first; n <= last; n++ {
				if err := client.LPush(t.Context(), "jobs", n).Err(); err != nil {
					t.Fatal(err)
				}
			}
		},
		work: func(ctx context.Context) error {
			errs := make([]error, 4)
			var wg sync.WaitGroup
			for i := range errs {
				wg.Go(func() {
					for ctx.Err() == nil && errs[i] == nil {
						if job, err := client.BRPop(ctx, time.Second, "jobs").Result(); err == nil {
							errs[i] = runJob(ctx, journal, job[1])
						}
					}
				})
			}
			wg.Wait()
			return errors.Join(errs...)
		},
	}
}

func runJob(ctx context.Context, journal, n string) error {
	file, err := os.OpenFile(journal, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	if _, err := fmt.Fprintln(file, n); err != nil {
		return err
	}
	for held := true; held && ctx.Err() == nil; {
		time.Sleep(10 * time.Millisecond)
		_, err := os.Stat(journal + ".hold." + n)
		held = err == nil
	}
	return nil
}

func TestJobFrameworksFinishEveryJobAcrossAKilledLeader(t *testing.T) {
	var wg sync.WaitGroup
	for name, c := range map[string]struct {
		connect func(*testing.T, *harness.Group, string) framework
		mayExit bool // as docs/frameworks.md says
	}{
		"sidekiq":  {connect: program("ruby", "frameworks/sidekiq_failover.rb")},
		"celery":   {connect: program("/usr/bin/python3", "frameworks/celery_failover.py")},
		"rq":       {connect: program("/usr/bin/python3", "frameworks/rq_failover.py"), mayExit: true},
		"bullmq":   {connect: program("node", "frameworks/bullmq_failover.mjs")},
		"go-redis": {connect: goRedisWorker},
	} {
		wg.Go(func() {
			t.Run(name, func(t *testing.T) {
				g := harness.StartGroup(t, 3, "--requirepass", groupPassword, "--pops-in-doubt", "return")
				journal := filepath.Join(t.TempDir(), "journal")
				if exits := failOverAmidJobs(t, g, c.connect(t, g, journal), journal); exits > 0 && !c.mayExit {
					t.Errorf("the worker exited %d times", exits)
				}
			})
		})
	}
	wg.Wait()
}

// failOverAmidJobs kills the leader while one job runs and many wait, and pushes
// more afterwards. It returns how often the worker had to be started again.
func failOverAmidJobs(t *testing.T, g *harness.Group, f framework, journal string) (exits int64) {
	const held, early, all = 10, 80, 100
	hold := fmt.Sprint(journal, ".hold.", held)
	if err := errors.Join(os.WriteFile(journal, nil, 0o644), os.WriteFile(hold, nil, 0o644)); err != nil {
		t.Fatal(err)
	}
	var runs []string
	awaitJobs := func(first, last int) {
		harness.Eventually(t, func() error {
			text, err := os.ReadFile(journal)
			runs = strings.Fields(string(text))
			for n := first; n <= last; n++ {
				if !slices.Contains(runs, strconv.Itoa(n)) {
					return fmt.Errorf("job %d has not run, among %v", n, runs)
				}
			}
			return err
		})
	}

	f.push(1, early)
	ctx, stop := context.WithCancel(t.Context())
	var supervisor sync.WaitGroup
	var ended atomic.Int64
	defer supervisor.Wait()
	defer stop()
	supervisor.Go(func() {
		for err := f.work(ctx); ctx.Err() == nil; err = f.work(ctx) {
			t.Logf("the worker exited: %v", err)
			ended.Add(1)
			time.Sleep(200 * time.Millisecond)
		}
	})

	awaitJobs(held, held)
	g.Leader(t).Kill()
	before := len(runs)
	if err := os.Remove(hold); err != nil {
		t.Fatal(err)
	}
	g.Leader(t)
	f.push(early+1, all)
	awaitJobs(1, all)
	t.Logf("%d jobs, %d begun before the kill; %d ran twice; the worker exited %d times", all, before, len(runs)-all, ended.Load())
	return ended.Load()
}
