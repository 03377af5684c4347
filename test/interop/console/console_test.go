//go:build interop

package console

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"sluice/test/harness"
)

const hour = 3_600_000 // ms

func TestConsole(t *testing.T) {
	b := startBrowser(t)
	for _, c := range []struct {
		name string
		test func(*testing.T, browser)
	}{
		{"overview", testOverview}, {"actions", testActions}, {"elements", testElements}, {"keyboard", testKeyboard},
		{"markup", testMarkup}, {"log-in", testLogIn}, {"unreachable", testUnreachable}, {"group", testGroup},
	} {
		t.Run(c.name, func(t *testing.T) { c.test(t, b) })
	}
}

// start returns a server's admin port, and a client.
func start(t *testing.T, args ...string) (adminPort string, c *harness.Client) {
	adminPort = harness.FreePort(t)
	return adminPort, harness.Start(t, append(args, "--admin-port", adminPort)...).Dial(t)
}

func numbered(prefix string, n int) (texts []string) {
	for i := range n {
		texts = append(texts, fmt.Sprintf("%s%02d", prefix, i))
	}
	return texts
}

func testOverview(t *testing.T, b browser) {
	port, c := start(t, "--appendonly", "yes", "--maxmemory", "1gb")
	p := b.open(t, port)
	p.see(".blank h2", "No queues yet")
	p.see("[data-key=Log] .value", "Healthy")

	c.Check(":3", "RPUSH", "mail", "a", "b", "c")
	c.Check("[...", "Q.LEASE", 0, 1, "mail", "LEFT", "FOR", hour)
	c.Check(":4", "Q.PUSH", "mail", "RIGHT", "DELAY", hour, "ELEMENTS", "d", "e", "f", "g")
	c.Check(":1", "RPUSH", "orphans", "a")
	c.Check(":1", "Q.PAUSE", "billing")
	p.see("tbody th, tbody .badge", "orphans|No worker|billing|Paused|mail|Flowing")
	p.see("tr.flowing .number", "2|1|4|0|...")
	p.await(visible("tr.flowing .spark .line")+"[0].getAttribute('d').includes('L')", "true")
	p.fitsAPhone()

	p.click("Ready")
	p.see("tbody th", "mail|orphans|billing")
	p.click("Ready")
	p.see("tbody th", "billing|orphans|mail")
	p.click("No worker")
	p.see("tbody th", "orphans")
	p.press("/MAI")
	p.see(".blank h2", "No queue matches")
	p.click("All")
	p.see("tbody th", "mail")

	for _, name := range numbered("main", 60) {
		c.Check(":1", "RPUSH", name, "x")
	}
	p.click("Queue")
	p.see("tbody th", "mail|main00|...")
	p.click("Next")
	p.see(".pager span, tbody th", "main49|...")
	p.see(".pager span", "51–61 of 61")

	c.Check("+OK", "SELECT", 1)
	c.Check(":1", "RPUSH", "mail-of-db-1", "x")
	p.do(chromedp.Focus("select[name=db]"))
	p.press(kb.ArrowDown)
	p.see("tbody th", "mail-of-db-1")
}

func testActions(t *testing.T, b browser) {
	port, c := start(t)
	c.Check(":3", "RPUSH", "mail:dead", "a", "b", "c")
	c.Check(":2", "Q.PUSH", "mail:dead", "RIGHT", "DELAY", hour, "ELEMENTS", "first", "second")
	p := b.open(t, port)
	p.click("mail:dead")
	p.see("h1", "mail:dead")

	p.click("Pause")
	p.see(".title .badge", "Paused")
	c.Check("nil", "LPOP", "mail:dead")
	p.click("Resume")
	p.see("[data-do=pause]", "Pause")
	c.Check(":0", "Q.RESUME", "mail:dead")

	p.click("Delayed")
	p.see(".preview", "first|second")
	p.click("Cancel")
	p.told("Cancelled.")
	p.see(".preview", "second")

	p.click("Redrive")
	p.focused("destination")
	p.press(kb.Tab + "2")
	c.Check("+OK", "SET", "mail", "in the way")
	p.click("Redrive")
	p.see("dialog .error", "WRONGTYPE...")
	c.Check(":1", "DEL", "mail")
	p.click("Redrive")
	p.told("Moved 2 elements to mail.")
	c.Check(`["a" "b"]`, "LRANGE", "mail", 0, -1)

	p.see("[data-key=Ready] .value", "1")
	p.click("Purge")
	p.see(".amount", "1 ready, 0 leased and 1 delayed")
	p.press(kb.Enter) // the button that has the focus is the harmless one
	p.see("dialog", "")
	c.Check(`["ready" :1 "leased" :0 "delayed" :1 ...`, "Q.STAT", "mail:dead")
	p.click("Purge")
	p.see("#purge-title", "Purge mail:dead?")
	p.click("Purge")
	p.told("Purged 2 elements.")
	c.Check(`["ready" :0 "leased" :0 "delayed" :0 ...`, "Q.STAT", "mail:dead")
	p.see(".blank h2", "No delayed elements")
}

func testElements(t *testing.T, b browser) {
	port, c := start(t)
	c.Check(":25", "RPUSH", "q", "leased", `{"id":9007199254740993,"to":["a"]}`, "\x00\xff", strings.Repeat("huge", 5<<20), numbered("e", 21))
	c.Check("[...", "Q.LEASE", 0, 1, "q", "LEFT", "FOR", hour+30_000)
	p := b.open(t, port)
	p.click("q")
	p.see(".facts", "34 B|binary · 2 B|20.0 MB|3 B|...")
	p.click("0")
	p.see("pre", "{\n  \"id\": 9007199254740993,\n  \"to\": [\n    \"a\"\n  ]\n}")
	p.click("1")
	p.see("pre.binary", "00000000  00 ff ...")
	p.click("2")
	p.see(".cut", "The first 64.0 KB of 20.0 MB.")
	p.fitsAPhone()

	// What is being read stays, while the figures go on.
	c.Check(`"{...`, "LPOP", "q")
	p.see("[data-key=Ready] .value", "23")
	p.see(".hint, pre.json .key", `Held while you read|"id":|"to":`)

	p.click("Last")
	p.see(".preview", "e18|e19|e20")
	p.click("Leased")
	p.see(".preview, .facts", "leased|attempt 1 · ends in ...")
	p.await(visible(".chart .line")+".filter((line) => line.getAttribute('d').includes('L')).length", "5")
}

func testKeyboard(t *testing.T, b browser) {
	port, c := start(t)
	for _, name := range []string{"jobs:a", "jobs:b", "other"} {
		c.Check(":1", "Q.PUSH", name, "RIGHT", "DELAY", hour, "ELEMENTS", "x")
	}
	p := b.open(t, port)
	p.see("tbody th", "jobs:a|jobs:b|other")
	p.press("/jobs")
	p.see("tbody th", "jobs:a|jobs:b")
	p.press(kb.ArrowDown + "j")
	p.focused("jobs:b")

	// The focus stays with its queue when the order changes.
	c.Check(":1", "Q.PAUSE", "jobs:b")
	p.see("tbody th", "jobs:b|jobs:a")
	p.focused("jobs:b")
	p.press(kb.Enter)
	p.see("h1", "jobs:b")
	p.press(kb.Tab)
	p.focused("Resume")
	p.press(kb.Enter)
	p.focused("Pause")
	c.Check(":0", "Q.RESUME", "jobs:b")

	p.press(kb.Tab + kb.Tab + kb.Enter)
	p.focused("Keep them")
	p.press(kb.Escape)
	p.focused("Purge…")
	p.press(kb.Escape)
	p.see("tbody th", "jobs:a|jobs:b")
	p.await("document.querySelector('.search').value", "jobs")
}

func testMarkup(t *testing.T, b browser) {
	const markup = `<img src=x onerror="window.ran=1"></td><script>window.ran=1</script>&amp;'`
	port, c := start(t)
	name := markup + "#&queue=\u202e\xff" + strings.Repeat("W", 200)
	shown := strconv.Quote(name)
	c.Check(":2", "RPUSH", name, markup, fmt.Sprintf("{%q:1}", markup))
	p := b.open(t, port)
	inert := func() {
		t.Helper()
		p.await("document.querySelectorAll('img, script').length + ' ' + window.ran", "2 undefined") // the logo and main.js
		p.fitsAPhone()
	}
	p.see("tbody th", shown)
	inert()
	p.press("j" + kb.Enter)
	p.see("h1", shown)
	p.await("document.title", shown+" · Sluice")
	p.click("0")
	p.click("1")
	p.see("pre", fmt.Sprintf("%s|{\n  %q: 1\n}", markup, markup))
	p.click("Redrive")
	p.see("dialog .name", shown)
	inert()
	p.press(markup + kb.Enter)
	p.told("Moved 2 elements to " + markup + ".")
	c.Check(":2", "LLEN", markup)
	inert()
}

func testLogIn(t *testing.T, b browser) {
	port, c := start(t, "--requirepass", "right")
	c.Check("+OK", "AUTH", "right")
	c.Check(":1", "RPUSH", "secret", "x")
	p := b.open(t, port)
	p.see("h1, tbody", "Log in")
	p.fitsAPhone()
	p.focused("password")
	p.press("rig" + kb.Enter)
	p.see(".error", "The user name or the password is wrong.")
	p.press("ht" + kb.Enter)
	p.see("tbody th", "secret")

	p.do(chromedp.Reload())
	p.click("secret")
	p.see("h1", "secret")
	p.click("Log out")
	p.see("h1", "Log in")
	p.await("document.body.innerText.includes('secret') + ' ' + localStorage.length", "false 0")

	p.press("right" + kb.Enter)
	p.click("Pause")
	p.see(".title .badge", "Paused")
	c.Check("+OK", "CONFIG", "SET", "requirepass", "new")
	p.see("h1", "Log in")
	c.Check("+OK", "CONFIG", "SET", "requirepass", "right") // for the harness
}

func testGroup(t *testing.T, b browser) {
	g, ports := harness.StartGroup(t, 2, "--raft-election-timeout", "3000"), map[*harness.Node]string{}
	for _, n := range g.Nodes {
		ports[n] = harness.FreePort(t)
		n.Kill()
		n.Revive(t, "--admin-port", ports[n])
	}
	leader := g.Settle(t)
	leader.Dial(t).Check(":1", "RPUSH", "jobs", "x")
	roles := map[string]string{"a": "leader|follower", "b": "follower|leader"}[leader.Name]

	p := b.open(t, ports[leader])
	p.see("tbody th", "jobs")
	p.see(".group .badge", roles)
	p.see(".group div.muted", g.Nodes[0].Addr+" · lag 0|"+g.Nodes[1].Addr+" · lag 0")
	p.fitsAPhone()

	p = b.open(t, ports[g.Without(leader)[0]])
	p.see(".blank h2", "This node is a follower")
	p.see(".blank p", "Only the leader serves queues. Open the admin port of "+leader.Name+", whose clients use "+leader.Addr+".")
	p.see(".group .badge", roles)
}

func testUnreachable(t *testing.T, b browser) {
	port := harness.FreePort(t)
	args := []string{"--admin-port", port, "--appendonly", "yes", "--dir", t.TempDir()}
	srv := harness.Start(t, args...)
	srv.Dial(t).Check(":1", "RPUSH", "jobs", "x")
	p := b.open(t, port)
	p.see("tbody th", "jobs")
	if err := srv.Stop(); err != nil {
		t.Fatal(err)
	}
	p.see(".notice b, .stale tbody th", "The server is unreachable.|jobs")
	harness.Start(t, args...)
	p.see(".notice, .session .badge", "Live")
}
