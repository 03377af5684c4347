package console_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"sluice/internal/console"
	"sluice/test/harness"
)

// A page makes the requests that the console's scripts do.
type page struct {
	t       testing.TB
	handler http.Handler
	token   string
}

func open(t testing.TB, args ...string) (*page, *harness.Client) {
	srv := harness.Start(t, args...)
	t.Cleanup(func() { // before the harness's last look at INFO, which some tests shut out
		if err := srv.Stop(); err != nil {
			t.Error(err)
		}
	})
	return &page{t: t, handler: console.Handler(console.Options{
		Dial:      func() (net.Conn, error) { return net.Dial("tcp", "127.0.0.1:"+srv.Port()) },
		Protected: func() bool { return len(args) > 0 && args[0] == "--requirepass" },
		Databases: 16,
	})}, srv.Dial(t)
}

// do posts if there is a body.
func (p *page) do(path, body string, adjust ...func(*http.Request)) *httptest.ResponseRecorder {
	r := httptest.NewRequest(map[bool]string{true: http.MethodGet, false: http.MethodPost}[body == ""], path, strings.NewReader(body))
	r.Host, r.RemoteAddr = "localhost:9121", "127.0.0.1:50000"
	r.Header.Set("Sluice-Console", "1")
	r.Header.Set("Sluice-Token", p.token)
	for _, f := range adjust {
		f(r)
	}
	w := httptest.NewRecorder()
	p.handler.ServeHTTP(w, r)
	return w
}

func (p *page) expect(route, body string, status int, parts ...string) string {
	p.t.Helper()
	w := p.do("/console/api/"+route, body)
	for _, part := range append(parts, "") {
		if w.Code != status || !strings.Contains(w.Body.String(), part) {
			p.t.Fatalf("%s: got %d %.2000s, want %d with %s", route, w.Code, w.Body, status, part)
		}
	}
	return w.Body.String()
}

func (p *page) logIn(user, password string) {
	p.t.Helper()
	var reply struct{ Token string }
	if err := json.Unmarshal([]byte(p.expect("login", fmt.Sprintf(`{"user":%q,"password":%q}`, user, password), http.StatusOK)), &reply); err != nil {
		p.t.Fatal(err)
	}
	p.token = reply.Token
}

func on(route, queue string) string {
	return route + "?queue=" + base64.RawURLEncoding.EncodeToString([]byte(queue))
}

func header(name, value string) func(*http.Request) {
	return func(r *http.Request) { r.Header.Set(name, value) }
}

func host(name string) func(*http.Request) { return func(r *http.Request) { r.Host = name } }

func fromElsewhere(r *http.Request) { r.RemoteAddr = "192.0.2.7:50000" }

func TestWithoutAPasswordOnlyItsOwnPageOnThisMachineMayAct(t *testing.T) {
	p, c := open(t)
	path := "/console/api/" + on("pause", "q")
	for name, adjust := range map[string]func(*http.Request){
		"another machine": fromElsewhere,
		"a proxy":         header("X-Forwarded-For", "192.0.2.7"),
		"a rebound name":  host("rebound.example:9121"),
		"a lookalike":     host("localhost.example"),
		"a plain form":    header("Sluice-Console", ""),
		"another site":    header("Sec-Fetch-Site", "cross-site"),
		"another port":    header("Origin", "http://localhost:3000"),
	} {
		if w := p.do(path, "{}", adjust); w.Code != http.StatusForbidden {
			t.Errorf("%s: got %d %s", name, w.Code, w.Body)
		}
	}
	for _, path := range []string{"/", "/console/api/overview"} {
		if p.do(path, "", fromElsewhere).Code != http.StatusForbidden || p.do(path, "", host("rebound.example")).Code != http.StatusForbidden {
			t.Errorf("%s can be read from elsewhere", path)
		}
	}
	if w := p.do(path, ""); w.Code != http.StatusMethodNotAllowed {
		t.Errorf("GET of an action: %d", w.Code)
	}
	c.Check(":0", "Q.RESUME", "q")
	for _, name := range []string{"localhost", "127.0.0.1:9121", "[::1]:9121"} {
		p.do(path, "{}", host(name), header("Origin", "http://"+name))
		c.Check(":1", "Q.RESUME", "q")
	}
}

func TestThePageAllowsOnlyItsOwnFiles(t *testing.T) {
	p, _ := open(t)
	for path, kind := range map[string]string{"/": "text/html", "/console/main.js": "text/javascript", "/console/base.css": "text/css"} {
		w := p.do(path, "")
		policy := w.Header().Get("Content-Security-Policy")
		if w.Code != http.StatusOK || !strings.HasPrefix(w.Header().Get("Content-Type"), kind) ||
			!strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
			t.Errorf("%s: got %d with %v", path, w.Code, w.Header())
		}
	}
}

func TestAPasswordIsNeededForReadingToo(t *testing.T) {
	p, c := open(t, "--requirepass", "first")
	c.Check("+OK", "AUTH", "first")
	c.Check(":1", "RPUSH", "secret", "x")
	refused := func() {
		t.Helper()
		p.expect("overview", "", http.StatusUnauthorized, `"login"`)
		p.expect(on("queue", "secret"), "", http.StatusUnauthorized)
		p.expect(on("purge", "secret"), "{}", http.StatusUnauthorized)
	}
	refused()
	p.expect("login", `{"password":"wrong"}`, http.StatusUnauthorized, "is wrong")
	p.logIn("", "first")
	if w := p.do("/console/api/overview", "", fromElsewhere, host("queues.example")); !strings.Contains(w.Body.String(), `"secret"`) {
		t.Errorf("logged in from elsewhere: %d %s", w.Code, w.Body)
	}
	p.expect("logout", "{}", http.StatusOK)
	refused()
	p.logIn("default", "first")
	c.Check("+OK", "CONFIG", "SET", "requirepass", "second")
	refused()
}

func TestAUserSeesAndDoesOnlyWhatItMay(t *testing.T) {
	p, c := open(t, "--requirepass", "root")
	c.Check("+OK", "AUTH", "root")
	c.Check("+OK", "ACL", "SETUSER", "ann", "on", ">pass", "~own:*", "%R~seen", "+@list")
	for _, name := range []string{"own:jobs", "seen", "secret"} {
		c.Check(":1", "RPUSH", name, "x")
	}
	p.logIn("default", "root")
	p.expect("overview", "", http.StatusOK, `"queues":3`)
	p.logIn("ann", "pass")
	for range 3 {
		if got := p.expect("overview", "", http.StatusOK, `"server":null`, `"queues":2,"ready":2`); strings.Contains(got, "secret") {
			t.Errorf("got %s", got)
		}
	}
	p.expect(on("queue", "secret"), "", http.StatusOK, `"failure":{"kind":"rights"`)
	p.expect(on("queue", "seen"), "", http.StatusOK, `"text":"x"`)
	p.expect(on("pause", "seen"), "{}", http.StatusForbidden, "NOPERM")
	p.expect(on("redrive", "own:jobs"), `{"destination":"secret","count":1}`, http.StatusForbidden)
	p.expect(on("pause", "own:jobs"), "{}", http.StatusOK, `"changed":1`)

	c.Check("+OK", "ACL", "SETUSER", "ann", "resetkeys", "~own:*")
	p.expect("overview", "", http.StatusOK, `"queues":1`)
	c.Check("+OK", "ACL", "SETUSER", "ann", "off")
	p.expect("overview", "", http.StatusUnauthorized)
}

func TestARenamedCommandIsNotReached(t *testing.T) {
	p, c := open(t, "--rename-command", "del", "", "--rename-command", "info", "")
	c.Check(":1", "RPUSH", "q", "x")
	p.expect(on("purge", "q"), "{}", http.StatusConflict, "unknown command 'DEL'")
	p.expect("overview", "", http.StatusOK, `"server":null`, `"ready":1`)
}

func TestActionsRefuseWhatWouldDoHarm(t *testing.T) {
	p, c := open(t)
	c.Check(":2500", "RPUSH", "dead", make([]string, 2500))
	c.Check(":1", "HSET", "hash", "f", "v")
	p.expect(on("purge", "hash"), "{}", http.StatusConflict, "holds a hash")
	p.expect("purge", "{}", http.StatusBadRequest, "names no queue")
	p.expect(on("purge", "dead")+"&db=16", "{}", http.StatusBadRequest, "db must be")
	p.expect(on("purge", "dead")+"&db=1", "{}", http.StatusOK, `"changed":0`)
	for order, want := range map[string]string{
		`{"count":1}`: "another queue", `{"destination":"dead","count":1}`: "another queue",
		`{"destination":"\"q","count":1}`: "quoted", `{"destination":"q"}`: "from 1 to", `{`: "malformed",
	} {
		p.expect(on("redrive", "dead"), order, http.StatusBadRequest, want)
	}
	p.expect(on("redrive", "dead"), `{"destination":"hash","count":1}`, http.StatusConflict, "WRONGTYPE")
	p.expect(on("redrive", "dead"), `{"destination":"\"q\\xff\"","count":2400}`, http.StatusOK, `"changed":2400`)
	c.Check(":2400", "LLEN", "q\xff")
	c.Check(":1", "EXISTS", "hash")
}

func TestAnEmptiedQueueStaysListedAndOneThatIsOnlyOpenedDoesNot(t *testing.T) {
	p, c := open(t)
	c.Check(":1", "RPUSH", "busy", "x")
	p.expect("overview", "", http.StatusOK, `"queues":1,"ready":1`)
	c.Check(`"x"`, "LPOP", "busy")
	p.expect(on("queue", "typo"), "", http.StatusOK, `"elements":[]`)
	p.expect("overview", "", http.StatusOK, `"queues":1,"ready":0`, `"name":"busy"`)
}

// fill makes queues, and asks for the overview until it has counted them all.
func (p *page) fill(c *harness.Client, queues int) {
	c.Check("nil", "EVAL", "for i = 1, tonumber(ARGV[1]) do redis.call('RPUSH', 'q' .. i, 'x') end", 0, queues)
	harness.WaitUntil(p.t, "the first scan has ended", func() bool {
		return !strings.Contains(p.expect("overview", "", http.StatusOK), `"scanMs":-1`)
	})
}

func TestManyQueuesAreCountedAndTheRowsShownAreFresh(t *testing.T) {
	p, c := open(t)
	p.fill(c, 5000)
	c.Check(":2", "RPUSH", "q4321", "y")
	p.expect("overview?search=Q4321", "", http.StatusOK, `"queues":5000`, `"total":1`, `"ready":2,`)
}

// BenchmarkOverview is a request that also takes its least share of a scan.
func BenchmarkOverview(b *testing.B) {
	p, c := open(b)
	p.fill(c, 100_000)
	for b.Loop() {
		p.expect("overview?sort=ready", "", http.StatusOK)
	}
}
