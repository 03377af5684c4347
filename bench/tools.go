package main

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"sluice/bench/load"
)

// external records the speed of a load that another program generates. The
// result's Busy is that program's processor time over its running time.
func (c *contender) external(generate func() (load.Result, error)) error {
	var result load.Result
	cpu, err := c.cpuDuring(func() (err error) {
		result, err = generate()
		return err
	})
	if err != nil {
		return err
	}
	return c.recordSpeed(result, cpu)
}

// tool runs a program to its end, and returns its output and processor time.
func (c *contender) tool(env []string, name string, args ...string) (output []byte, cpu time.Duration, err error) {
	if _, err := exec.LookPath(name); err != nil {
		return nil, 0, fmt.Errorf("%w: %s is not on PATH", errSkipped, name)
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute+10*c.duration)
	defer cancel()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), env...), &stderr
	output, err = cmd.Output()
	// memtier_benchmark prints error replies, and still exits with 0.
	if err == nil && strings.Contains(stderr.String(), "error response") {
		err = load.ErrReply
	}
	if err != nil {
		return nil, 0, fmt.Errorf("%s: %w: %.500s", name, err, stderr.String())
	}
	return output, cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime(), nil
}

func (c *contender) memtier(args ...string) (load.Result, error) {
	file, err := os.CreateTemp("", "sluice-bench-*.json")
	if err != nil {
		return load.Result{}, err
	}
	defer os.Remove(file.Name())
	defer file.Close()
	_, cpu, err := c.tool(nil, "memtier_benchmark", append(args, "--server=127.0.0.1", "--port="+strconv.Itoa(c.Port),
		"--threads=1", "--data-size="+strconv.Itoa(size), "--hide-histogram", "--json-out-file="+file.Name())...)
	if err != nil {
		return load.Result{}, err
	}
	var output struct {
		Stats struct {
			Totals struct {
				Count int
				Rate  float64 `json:"Ops/sec"`
			}
		} `json:"ALL STATS"`
	}
	if err := json.NewDecoder(file).Decode(&output); err != nil {
		return load.Result{}, fmt.Errorf("memtier_benchmark's results: %w", err)
	}
	totals := output.Stats.Totals
	return reported(totals.Count, float64(totals.Count)/totals.Rate, cpu), nil
}

func reported(ops int, seconds float64, cpu time.Duration) load.Result {
	return load.Result{Ops: ops, Elapsed: time.Duration(seconds * float64(time.Second)), Busy: min(cpu.Seconds()/seconds, 1)}
}

func memtierSetGet(c *contender) error {
	return c.external(func() (load.Result, error) {
		return c.memtier("--clients=50", "--pipeline=16", "--ratio=1:1", "--key-maximum=100000",
			fmt.Sprint("--test-time=", math.Ceil(c.duration.Seconds())))
	})
}

// memtierHandOff runs one memtier_benchmark that pops against one that pushes
// the same number of elements.
func memtierHandOff(c *contender) error {
	const consumers, producers = 40, 10
	each := int(math.Ceil(2000 * c.duration.Seconds()))
	side := func(command string, clients int) (load.Result, error) {
		return c.memtier("--command="+command, fmt.Sprint("--clients=", clients), fmt.Sprint("--requests=", each*consumers/clients))
	}
	if _, _, err := c.tool(nil, "memtier_benchmark", "--version"); errors.Is(err, errSkipped) {
		return err
	}
	return c.external(func() (load.Result, error) {
		var pops load.Result
		done := make(chan error)
		go func() {
			var err error
			pops, err = side("BLPOP jobs 0", consumers)
			done <- err
		}()
		if err := c.awaitBlocked(consumers); err != nil {
			return load.Result{}, errors.Join(err, <-done)
		}
		pushes, err := side("RPUSH jobs __data__", producers)
		if err := errors.Join(err, <-done); err != nil {
			return load.Result{}, err
		}
		// The two programs share a core.
		pushes.Busy = min(pushes.Busy+pops.Busy*pops.Elapsed.Seconds()/pushes.Elapsed.Seconds(), 1)
		return pushes, c.expect(0, "LLEN", "jobs")
	})
}

// redisBenchmark runs the RPUSH test and then the LPOP test. It has no time
// limit, so the number of requests comes from a typical rate.
func redisBenchmark(pipeline int, typicalRate float64) step {
	return func(c *contender) error {
		requests := int(math.Ceil(typicalRate*c.duration.Seconds()/2/float64(pipeline))) * pipeline
		return c.external(func() (load.Result, error) {
			output, cpu, err := c.tool(nil, "redis-benchmark", strings.Fields(fmt.Sprintf(
				"-h 127.0.0.1 -p %d -t rpush,lpop -c 50 -d %d -P %d -n %d --csv", c.Port, size, pipeline, requests))...)
			if err != nil {
				return load.Result{}, err
			}
			records, err := csv.NewReader(bytes.NewReader(output)).ReadAll()
			if err != nil || len(records) != 3 || len(records[0]) < 2 {
				return load.Result{}, fmt.Errorf("redis-benchmark printed %q", output)
			}
			var seconds float64
			for _, record := range records[1:] {
				rate, err := strconv.ParseFloat(record[1], 64)
				if err != nil {
					return load.Result{}, err
				}
				seconds += float64(requests) / rate
			}
			return reported(2*requests, seconds, cpu), nil
		})
	}
}

//go:embed bullmq.cjs
var bullMQProgram string

// bullMQ runs a producer and a worker in one Node.js process.
func bullMQ(c *contender) error {
	modules, err := c.installBullMQ()
	if err != nil {
		return err
	}
	return c.external(func() (load.Result, error) {
		// Node.js takes a while to reach its speed, so the run is a longer one.
		output, _, err := c.tool([]string{"NODE_PATH=" + modules}, "node", "--eval", bullMQProgram,
			strconv.Itoa(c.Port), fmt.Sprint(2*c.duration.Seconds()))
		if err != nil {
			return load.Result{}, err
		}
		var run struct {
			Jobs                int
			Seconds, CPUSeconds float64
		}
		err = json.Unmarshal(output, &run)
		return reported(run.Jobs, run.Seconds, time.Duration(run.CPUSeconds*float64(time.Second))), err
	})
}

// installBullMQ returns a node_modules folder under the user's cache.
func (c *contender) installBullMQ() (string, error) {
	const bullmq, ioredis = "bullmq@6.7.12", "ioredis@6.2.0"
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	prefix := filepath.Join(cache, "sluice-bench", bullmq+"-"+ioredis)
	modules := filepath.Join(prefix, "node_modules")
	// npm writes this file last.
	if _, err = os.Stat(filepath.Join(modules, ".package-lock.json")); err != nil {
		_, _, err = c.tool(nil, "npm", "install", "--no-audit", "--no-fund", "--ignore-scripts", "--prefix", prefix, bullmq, ioredis)
	}
	return modules, err
}
