package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"sluice/internal/config"
	"sluice/internal/migrate"
	"sluice/internal/server"
	"sluice/shard"
)

const importUsage = `usage: sluice import PATH [--dir DIR] [--dry-run] [--skip-unsupported]

Loads Redis's data into a new data folder. PATH is an RDB file, an append-only
file, a manifest, or a folder with one of those. It is only read.

  --dir DIR            the data folder; ./sluice-data by default
  --dry-run            write nothing, and list what would and would not carry over
  --skip-unsupported   leave out what Sluice cannot hold, instead of stopping`

// parseFlags takes flags on either side of exactly one path. If it is asked for
// help, it prints the usage and returns no path.
func parseFlags(flags *flag.FlagSet, args []string, usage string) (path string, err error) {
	flags.SetOutput(io.Discard)
	if err = flags.Parse(args); err == nil && flags.NArg() > 0 {
		path = flags.Arg(0)
		err = flags.Parse(flags.Args()[1:])
	}
	synopsis, _, _ := strings.Cut(usage, "\n")
	switch {
	case errors.Is(err, flag.ErrHelp):
		fmt.Println(usage)
		return "", nil
	case err != nil:
		return "", fmt.Errorf("%w; %s", err, synopsis)
	case path == "" || flags.NArg() > 0:
		return "", errors.New(synopsis)
	}
	return path, nil
}

func importFiles(args []string) error {
	settings := config.Default()
	defaultDatabases := settings.Databases
	flags := flag.NewFlagSet("import", flag.ContinueOnError)
	flags.StringVar(&settings.Dir, "dir", settings.Dir, "")
	dryRun, skip := flags.Bool("dry-run", false, ""), flags.Bool("skip-unsupported", false, "")
	path, err := parseFlags(flags, args, importUsage)
	if path == "" {
		return err
	}
	source, err := migrate.Locate(path, server.RedisNames(settings))
	if err != nil {
		return err
	}
	fmt.Println("Reading", strings.Join(source.Files, ", "))
	if source.PartOf != "" {
		fmt.Printf("That is only part of the data; to import all of it, name %s.\n", source.PartOf)
	}
	if source.Ignored != "" {
		fmt.Printf("Not reading %s, which is no newer; to import it instead, name it.\n", source.Ignored)
	}

	if settings.Databases = shard.MaxDatabases; *dryRun {
		settings.AppendOnly, settings.Save = false, ""
	}
	report := migrate.Report{Skip: *skip || *dryRun}
	bar := progressbar.NewOptions64(max(source.Size, 1),
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))),
		progressbar.OptionShowBytes(true), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
	census, err := server.Import(settings, source, &report, bar)
	_ = bar.Finish() // it only draws
	if _, unsupported := errors.AsType[*migrate.UnsupportedError](err); unsupported {
		return fmt.Errorf("nothing was imported: %w. --dry-run lists all such things, and --skip-unsupported leaves them out", err)
	} else if err != nil {
		return fmt.Errorf("nothing was imported: %w", err)
	}

	printCensus(&census)
	printReport(&report, *dryRun)
	if n := len(census.Databases); n > 0 && census.Databases[n-1] >= defaultDatabases {
		fmt.Printf("The server needs --databases %d or more.\n", census.Databases[n-1]+1)
	}
	switch {
	case !*dryRun:
		fmt.Printf("Imported into %s.\n", settings.Dir)
	case len(report.Omissions) > 0 && !*skip:
		return errors.New("this import would stop, unless --skip-unsupported lets it leave those out")
	default:
		fmt.Println("A dry run: nothing was written.")
	}
	return nil
}

func printCensus(c *migrate.Census) {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', tabwriter.AlignRight)
	fmt.Fprint(table, "\ntype\tkeys\titems\t\n")
	var total migrate.Tally
	for kind, tally := range c.Kinds {
		if tally.Keys > 0 {
			fmt.Fprintf(table, "%s\t%d\t%d\t\n", shard.Kind(kind), tally.Keys, tally.Items)
			total.Keys, total.Items = total.Keys+tally.Keys, total.Items+tally.Items
		}
	}
	fmt.Fprintf(table, "all\t%d\t%d\t\n\n", total.Keys, total.Items)
	table.Flush()
	printCount("Databases in use", len(c.Databases))
	printCount("Keys that expire", c.Expiring)
	printCount("Consumer groups", c.Groups)
	printCount("Their pending entries", c.Pending)
	printCount("Leased elements", c.Leased)
	printCount("Delayed elements", c.Delayed)
}

func printCount(what string, n int) {
	if n > 0 {
		fmt.Printf("%s: %d\n", what, n)
	}
}

func printReport(r *migrate.Report, dryRun bool) {
	printCount("Commands replayed", r.Commands)
	printCount("Keys that had already expired", r.Expired)
	for _, note := range r.Notes {
		fmt.Println("Note:", note)
	}
	heading := "Left out:"
	if dryRun {
		heading = "Would not carry over:"
	}
	for _, omission := range r.Omissions {
		fmt.Println(heading, omission)
	}
}
