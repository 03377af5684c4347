package top

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"golang.org/x/term"

	"sluice/internal/client"
)

const (
	// The alternate screen, with no cursor and no wrapping: a terminal that
	// disagrees about a character's width then spoils only that line.
	enterScreen = "\x1b[?1049h\x1b[?25l\x1b[?7l"
	leaveScreen = "\x1b[?7h\x1b[?25h\x1b[?1049l"

	eraseLine  = "\x1b[K"
	eraseBelow = "\x1b[J"
	bold       = "\x1b[1m"
	faint      = "\x1b[2m"
	reverse    = "\x1b[7m"
	plain      = "\x1b[m"

	quitKeys = "qQ\x03\x04\x1c" // with Ctrl-C, Ctrl-D and Ctrl-\, which raw mode delivers as bytes
)

// watch shows the live table on out until a key from in, or ctx, ends it.
func watch(ctx context.Context, opts *options, in, out *os.File) error {
	m := &monitor{opts: opts}
	defer m.close()
	var polling sync.WaitGroup
	defer polling.Wait()
	ctx, quit := context.WithCancel(ctx)
	defer quit()

	// A server that was never reached is more likely a typo than a restart.
	current := m.refresh(ctx)
	if ctx.Err() != nil {
		return nil
	}
	if current.err != nil {
		return fmt.Errorf("%s: %s", opts.Address, client.Explain(current.err))
	}

	if fd := int(in.Fd()); term.IsTerminal(fd) {
		state, err := term.MakeRaw(fd)
		if err != nil {
			return fmt.Errorf("cannot set up the terminal: %w", err)
		}
		defer func() { _ = term.Restore(fd, state) }() // fails only if the terminal is gone
		// A read from a terminal cannot be interrupted, so nobody waits for this.
		go func() { awaitQuitKey(in); quit() }()
	}
	resized := make(chan os.Signal, 1)
	signal.Notify(resized, syscall.SIGWINCH)
	defer signal.Stop(resized)
	fmt.Fprint(out, enterScreen)
	defer fmt.Fprint(out, leaveScreen)

	// Polling runs apart, so that a slow server delays neither keys nor redraws.
	frames := make(chan frame)
	polling.Go(func() { poll(ctx, m, frames) })
	for {
		if err := draw(out, current, opts); err != nil {
			return err
		}
		select {
		case current = <-frames:
		case <-resized:
		case <-ctx.Done():
			return nil
		}
	}
}

func poll(ctx context.Context, m *monitor, frames chan<- frame) {
	ticker := time.NewTicker(m.opts.interval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		select {
		case frames <- m.refresh(ctx):
		case <-ctx.Done():
			return
		}
	}
}

// awaitQuitKey returns at a key that quits, or when the terminal goes away.
func awaitQuitKey(in io.Reader) {
	keys := make([]byte, 64)
	for {
		if n, err := in.Read(keys); err != nil || bytes.ContainsAny(keys[:n], quitKeys) {
			return
		}
	}
}

// draw repaints the screen line by line, in one write, so that it does not flicker.
func draw(out *os.File, f frame, opts *options) error {
	cols, rows, err := term.GetSize(int(out.Fd()))
	if err != nil || cols <= 0 || rows <= 0 {
		cols, rows = 80, 24 // a serial line reports no size
	}
	var screen bytes.Buffer
	lines := render(f, opts, cols, rows)
	for i, line := range lines {
		style := ""
		switch {
		case i == titleLine, i == statusLine && f.err != nil:
			style = bold
		case i == headerLine:
			style, line = reverse, padRight(line, cols)
		case f.err != nil:
			style = faint
		}
		fmt.Fprintf(&screen, "\x1b[%dH%s%s%s%s", i+1, eraseLine, style, line, plain)
	}
	if len(lines) < rows {
		fmt.Fprintf(&screen, "\x1b[%dH%s", len(lines)+1, eraseBelow)
	}
	_, err = screen.WriteTo(out)
	return err
}
