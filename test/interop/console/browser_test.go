//go:build interop

package console

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"sluice/test/harness"
)

// A browser is a running Chromium.
type browser struct{ context.Context }

func startBrowser(t *testing.T) browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath("chromium"), chromedp.StartTimeout(2*harness.Patience), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-sync", true))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox) // it does not start as root otherwise
	}
	allocator, free := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(free)
	ctx, quit := chromedp.NewContext(allocator)
	t.Cleanup(quit)
	if err := chromedp.Do(ctx); err != nil {
		t.Fatal(err)
	}
	return browser{ctx}
}

// A tab shows the console of a server. Its test fails if a script throws, breaks
// the page's policy, or asks for anything from elsewhere.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func (b browser) open(t *testing.T, adminPort string) *tab {
	origin := "http://127.0.0.1:" + adminPort + "/"
	var mu sync.Mutex
	var faults []string
	ctx, closeTab := chromedp.NewContext(b.Context, chromedp.WithListener(func(event any) {
		mu.Lock()
		defer mu.Unlock()
		switch e := event.(type) {
		case *runtime.EventExceptionThrown:
			faults = append(faults, fmt.Sprintf("a script threw: %s %+v", e.ExceptionDetails.Text, e.ExceptionDetails.Exception))
		case *log.EventEntryAdded:
			if e.Entry.Source == "security" {
				faults = append(faults, e.Entry.Text)
			}
		case *network.EventRequestWillBeSent:
			if !strings.HasPrefix(e.Request.URL, origin) {
				faults = append(faults, "the page asked for "+e.Request.URL)
			}
		}
	}))
	t.Cleanup(func() {
		closeTab()
		mu.Lock()
		defer mu.Unlock()
		for _, fault := range faults {
			t.Error(fault)
		}
	})
	if err := chromedp.Do(ctx); err != nil { // the tab lives as long as the context of its first use
		t.Fatal(err)
	}
	p := &tab{t, ctx}
	p.do(chromedp.EmulateViewport(1200, 1400), chromedp.Navigate(origin))
	p.await(`(window.toasts = [], new MutationObserver((changes) => toasts.push(...changes.flatMap((c) => [...c.addedNodes].map((n) => n.data))))
		.observe(document.querySelector('#toast'), {childList: true}))`, "undefined")
	return p
}

func (p *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, harness.Patience)
	defer cancel()
	if err := chromedp.Do(ctx, steps...); err != nil {
		p.t.Fatal(err)
	}
}

func (p *tab) eval(expression string) (string, error) {
	ctx, cancel := context.WithTimeout(p.ctx, harness.Patience)
	defer cancel()
	return chromedp.Run(ctx, chromedp.Evaluate[string]("String("+expression+")"))
}

// await waits until an expression has a value. A trailing ... matches any rest.
func (p *tab) await(expression, want string) {
	p.t.Helper()
	harness.Eventually(p.t, func() error {
		got, err := p.eval(expression)
		if start, open := strings.CutSuffix(want, "..."); err == nil && got != want && (!open || !strings.HasPrefix(got, start)) {
			return fmt.Errorf("%s is %.500q, want %q", expression, got, want)
		}
		return err
	})
}

// visible is an expression for the elements that a selector finds on the screen.
func visible(selector string) string {
	quoted, _ := json.Marshal(selector) // a string always can be
	return fmt.Sprintf("[...document.querySelectorAll(%s)].filter((e) => e.checkVisibility())", quoted)
}

// see waits until the texts of what a selector finds, joined by |, are as wanted.
func (p *tab) see(selector, want string) {
	p.t.Helper()
	p.await(visible(selector)+".map((e) => e.textContent).join('|')", want)
}

func (p *tab) focused(want string) {
	p.t.Helper()
	p.await("document.activeElement.name || document.activeElement.textContent", want)
}

// click presses the mouse on the first link or button whose text starts so. The
// page is live, so that may move before the press, which then does nothing.
func (p *tab) click(text string) {
	p.t.Helper()
	harness.Eventually(p.t, func() error {
		at, err := p.eval(fmt.Sprintf(`((e) => {
			if (!e) return 'nowhere';
			e.scrollIntoView({block: 'center'});
			const box = e.getBoundingClientRect(), x = box.x + box.width / 2, y = box.y + box.height / 2;
			if (!e.contains(document.elementFromPoint(x, y))) return 'covered';
			window.aim = e;
			addEventListener('click', window.marksman ??= (event) => {
				if (!window.aim || window.aim.contains(event.target)) return void (window.aim = null);
				event.preventDefault();
				event.stopPropagation();
			}, true);
			return x + ' ' + y;
		})(%s.find((e) => e.textContent.startsWith(%q)))`,
			visible("dialog[open] button, body:not(:has(dialog[open])) :is(a, button:enabled, summary)"), text))
		var x, y float64
		if _, scanErr := fmt.Sscan(at, &x, &y); err != nil || scanErr != nil {
			return errors.Join(err, fmt.Errorf("%q is %s", text, at))
		}
		p.do(chromedp.MouseClickXY(x, y))
		if aim, err := p.eval("window.aim"); err != nil || aim != "null" {
			return errors.Join(err, fmt.Errorf("the press missed %q", text))
		}
		return nil
	})
}

// told waits until the page has shown a toast, which may be gone by now.
func (p *tab) told(want string) {
	p.t.Helper()
	p.await("window.toasts.at(-1)", want)
}

// press types as a keyboard does. chromedp.KeyEvent sends a key's character apart,
// so a page that has used the key could not keep it from being typed.
func (p *tab) press(keys string) {
	p.t.Helper()
	p.do(chromedp.Func(func(ctx context.Context, target *chromedp.Target) error {
		for _, key := range keys {
			events := kb.Encode(key) // down, any character, up
			down, up := events[0], events[len(events)-1]
			down.Text = events[1].Text
			for _, event := range []*input.DispatchKeyEventParams{down, up} {
				if _, err := cdp.Call(ctx, target, input.DispatchKeyEvent, *event); err != nil {
					return err
				}
			}
		}
		return nil
	}))
}

// fitsAPhone checks that nothing makes a narrow screen scroll sideways.
func (p *tab) fitsAPhone() {
	p.t.Helper()
	p.do(chromedp.EmulateViewport(360, 700))
	p.await("innerWidth + ' ' + (document.documentElement.scrollWidth <= innerWidth)", "360 true")
	p.do(chromedp.EmulateViewport(1200, 1400))
	p.await("innerWidth", "1200")
}
