package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"strings"

	"sluice/bench/load"
	"sluice/bench/report"
)

// jobsInFlight is how many jobs each connection has under way.
const jobsInFlight = 16

// A driver is the program in bench/brokers, which runs another broker and its load.
type driver struct {
	cmd     *exec.Cmd
	orders  io.WriteCloser
	reports *bufio.Reader
}

func broker(name string) deployment {
	return func(_ *harness, c *contender) (err error) {
		if _, err := exec.LookPath("rabbitmq-server"); err != nil && name == "rabbitmq" {
			return fmt.Errorf("%w: %w", errSkipped, err)
		}
		d := &driver{cmd: exec.Command("go", "run", "-C", "bench/brokers", ".",
			"-connections", strconv.Itoa(load.Connections), "-in-flight", strconv.Itoa(jobsInFlight), "-size", strconv.Itoa(size), name)}
		d.cmd.Stderr = os.Stderr
		if d.orders, err = d.cmd.StdinPipe(); err != nil {
			return err
		}
		reports, err := d.cmd.StdoutPipe()
		if err != nil {
			return err
		}
		if err := d.cmd.Start(); err != nil {
			return err
		}
		c.driver, d.reports = d, bufio.NewReader(reports)
		label, err := d.reports.ReadString('\n')
		if err != nil {
			return fmt.Errorf("%s did not start", name)
		}
		c.Label = strings.TrimSpace(label)
		return nil
	}
}

func (d *driver) close() {
	_ = d.orders.Close()
	_ = d.cmd.Wait() // it has printed whatever went wrong
}

// brokerJobs pushes, takes and acknowledges jobs, a command each.
func brokerJobs(c *contender) error {
	if c.driver == nil {
		return throughput(jobs(false))(c)
	}
	if _, err := fmt.Fprintln(c.driver.orders, c.duration); err != nil {
		return err
	}
	var rate, busy float64
	if _, err := fmt.Fscanln(c.driver.reports, &rate, &busy); err != nil {
		return err
	}
	if rate == 0 {
		return errors.New("the run completed no job; try a longer -duration")
	}
	c.Figures.Add(report.Throughput, rate)
	c.Figures.Add(report.LoadBusy, busy)
	return nil
}
