// Package top is `sluice top`: a view of a running server's queues.
//
// It is an ordinary client that only reads, with Q.SCAN and Q.STAT. On a
// terminal it shows a live table, at a bounded cost to the server for each
// refresh, and outlasts restarts of the server. Anywhere else it prints one
// plain table of every queue. Whatever the server sends is escaped before it
// is shown.
package top

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"golang.org/x/term"

	"sluice/internal/client"
)

// Run runs the command with the arguments that follow "top". The live table
// reads keys from os.Stdin and lasts until q or Ctrl-C is pressed, a signal
// asks the process to stop, or ctx ends; Run then restores the terminal and
// returns nil. An error is one line, for the caller to print.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	opts, err := parseOptions(args)
	if errors.Is(err, flag.ErrHelp) {
		_, err = io.WriteString(stdout, usage)
		return err
	}
	if err != nil {
		return err
	}
	if f, ok := stdout.(*os.File); ok && !opts.once && term.IsTerminal(int(f.Fd())) && os.Getenv("TERM") != "dumb" {
		ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT)
		defer stop()
		return watch(ctx, opts, os.Stdin, f)
	}
	return printOnce(ctx, opts, stdout, stderr)
}

// printOnce scans the whole database and prints every queue.
func printOnce(ctx context.Context, opts *options, stdout, stderr io.Writer) error {
	queues, err := listQueues(ctx, opts)
	if ctx.Err() != nil {
		return errors.New("interrupted")
	}
	if err != nil {
		return fmt.Errorf("%s: %s", opts.Address, client.Explain(err))
	}
	if len(queues) == 0 {
		fmt.Fprintln(stderr, opts.noQueues())
	}
	return writePlain(stdout, queues)
}
