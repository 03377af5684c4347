package top

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"strconv"
	"time"

	"sluice/internal/client"
	"sluice/internal/visible"
)

const usage = `Usage: sluice top [flags]

Shows the queues of a running server, largest first: live on a terminal (q
quits), and as one plain table when piped.

` + client.FlagsHelp + `  -n, --db <n>            database (default 0)
  -i, --interval <time>   between refreshes, such as 2 or 500ms (default 1s)
      --match <pattern>   only queues whose names match this glob pattern
      --once              print the plain table even on a terminal

` + client.PasswordHelp

const minInterval = 10 * time.Millisecond

type options struct {
	client.Target
	db       int
	match    string
	interval time.Duration
	once     bool
}

// parseOptions reads the flags, spelled as redis-cli's are, and the environment.
func parseOptions(args []string) (*options, error) {
	if len(args) == 1 && args[0] == "-h" {
		return nil, flag.ErrHelp // with no host after it
	}
	opts := &options{interval: time.Second}
	flags := flag.NewFlagSet("top", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	resolve := client.Flags(flags)
	flags.IntVar(&opts.db, "db", 0, "")
	flags.Func("interval", "", opts.setInterval)
	flags.StringVar(&opts.match, "match", "*", "")
	flags.BoolVar(&opts.once, "once", false, "")
	for alias, name := range map[string]string{"n": "db", "i": "interval"} {
		flags.Var(flags.Lookup(name).Value, alias, "")
	}

	switch err := flags.Parse(args); {
	case err != nil:
		return nil, fmt.Errorf("%w; see sluice top --help", err)
	case flags.NArg() > 0:
		return nil, fmt.Errorf("unexpected argument %q; see sluice top --help", flags.Arg(0))
	case opts.db < 0:
		return nil, errors.New("--db must not be negative")
	}
	var err error
	opts.Target, err = resolve()
	return opts, err
}

func (o *options) setInterval(s string) error {
	if _, err := strconv.ParseFloat(s, 64); err == nil {
		s += "s"
	}
	d, err := time.ParseDuration(s)
	if err != nil || d < minInterval {
		return fmt.Errorf("want a time of at least %v, such as 2 or 500ms", minInterval)
	}
	o.interval = d
	return nil
}

// noQueues explains an empty table.
func (o *options) noQueues() string {
	if o.match == "*" {
		return fmt.Sprintf("No queues in database %d.", o.db)
	}
	return fmt.Sprintf("No queues match %s in database %d.", visible.Name(o.match), o.db)
}
