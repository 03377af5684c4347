package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"sluice/bench/launch"
	"sluice/bench/load"
)

func migrationRows() []row {
	loads := []row{
		{name: "rdb-list-1m", title: "one list of 1 million elements", measure: loadRDB(1, million)},
		{name: "rdb-list-10m", title: "one list of 10 million elements", measure: loadRDB(1, 10*million)},
		{name: "rdb-keys-1m", title: "1 million elements in 100,000 lists", measure: loadRDB(100_000, 10)},
		{name: "rdb-keys-10m", title: "10 million elements in a million lists", measure: loadRDB(million, 10)},
	}
	// With a save point, Redis still only reads the file. Sluice also writes and syncs its own.
	rows := group("import", func(r *row) { r.slow, r.bothFlags = true, "--save 3600 1" }, loads)
	rows = append(rows, group("import", func(r *row) {
		r.slow, r.name, r.title = true, r.name+"-memory", r.title+", memory only"
	}, []row{loads[1], loads[3]})...)
	return append(rows, group("follow", func(r *row) { r.slow, r.fsync = true, "everysec" }, []row{
		{name: "follow-16", title: "following RPUSH/LPOP, pipeline 16", measure: follow(pushPop(64, 16, size))},
		{name: "follow-128", title: "following RPUSH/LPOP, pipeline 128", measure: follow(pushPop(64, 128, size))},
	})...)
}

// startPeer runs another copy of the peer, with nothing on disk, on the load's core.
func (c *contender) startPeer(flags ...string) (*contender, error) {
	spec := launch.Spec{Binary: c.harness.peer, Flags: append([]string{"--save", "", "--appendonly", "no"}, flags...), CPUs: c.harness.cpus[:1]}
	process, err := launch.Start(spec)
	return &contender{Process: process, duration: c.duration}, err
}

// savedRDB returns the path of a file that the peer has saved, once, with some lists in it.
func (c *contender) savedRDB(lists, length int) (string, error) {
	path := filepath.Join(c.harness.bin, fmt.Sprintf("%dx%d.rdb", lists, length))
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	saver, err := c.startPeer("--dir", c.harness.bin, "--dbfilename", filepath.Base(path))
	if err != nil {
		return "", err
	}
	defer saver.Close()
	if err := fill(lists, length)(saver); err != nil {
		return "", err
	}
	_, err = saver.Conn.Do("SAVE")
	return path, err
}

// loadRDB times a first start in a folder that holds only the peer's RDB.
func loadRDB(lists, length int) step {
	return func(c *contender) (err error) {
		spec := c.spec
		if spec.RDB, err = c.savedRDB(lists, length); err != nil {
			return err
		}
		start := time.Now()
		server, err := launch.Start(spec)
		if err != nil {
			return err
		}
		defer server.Close()
		c.Figures.Add("start-up, ms", milliseconds(time.Since(start)))

		peak, peakErr := server.PeakResident()
		info, infoErr := server.Conn.Info("memory")
		used, usedErr := strconv.ParseFloat(info["used_memory"], 64)
		c.Figures.Add("peak resident memory, MB", float64(peak)/million)
		c.Figures.Add("peak resident memory / used_memory", float64(peak)/used)
		loaded := contender{Process: server}
		return errors.Join(peakErr, infoErr, usedErr, loaded.expect(lists, "DBSIZE"), loaded.expect(length, "LLEN", load.Key(0)))
	}
}

// follow makes the server a replica of a peer that runs a workload flat out. The
// peer shares a core with the load, so a replica's share of the peer's processor
// time says how it would fare behind one with a core to itself.
func follow(w workload) step {
	const length = 2 * time.Second
	return func(c *contender) error {
		primary, err := c.startPeer("--repl-diskless-sync-delay", "0", "--client-output-buffer-limit", "replica 0 0 0")
		if err != nil {
			return err
		}
		defer primary.Close()
		catchUp := func() error {
			_, err := primary.Conn.Do("SET", "mark", "1") // WAIT covers its own connection's writes
			return errors.Join(err, primary.expect(1, "WAIT", "1", "60000"))
		}
		if err := c.renew(); err != nil {
			return err
		}
		if _, err := c.Conn.Do("REPLICAOF", "127.0.0.1", strconv.Itoa(primary.Port)); err != nil {
			return err
		}
		if err := catchUp(); err != nil {
			return err
		}

		var result load.Result
		var primaryCPU, lag time.Duration
		ownCPU, err := c.cpuDuring(func() error {
			return primary.connected(w(primary), func(g *load.Generator) (err error) {
				primaryCPU, err = primary.cpuDuring(func() (err error) {
					result, err = g.Run(load.Pace{Length: length})
					return err
				})
				end := time.Now()
				err = errors.Join(err, catchUp())
				lag = time.Since(end)
				return err
			})
		})
		c.Figures.Add("the primary's operations per second", float64(result.Ops)/result.Elapsed.Seconds())
		c.Figures.Add("behind when the load ends, ms", milliseconds(lag))
		c.Figures.Add("CPU, as a share of the primary's", ownCPU.Seconds()/primaryCPU.Seconds())
		return errors.Join(err, c.renew()) // a replica that is left would keep calling
	}
}
