package production

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sluice/internal/server"
	"sluice/test/harness"
)

const (
	password  = "correct-horse"
	noAuth    = "-NOAUTH Authentication required."
	wrongPass = "-WRONGPASS invalid username-password pair or user is disabled."
)

func TestOnlyThePasswordOpensAConnection(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, over harness.Transport) {
		srv := over.Start(t, "--requirepass", password)
		for _, login := range [][]string{
			{"AUTH", password},
			{"AUTH", "default", password},
			{"HELLO", "2", "AUTH", "default", password},
			{"HELLO", "3", "AUTH", "default", password, "SETNAME", "worker"},
		} {
			c := srv.Dial(t)
			for _, command := range []string{"PING", "LLEN q", "MULTI", "INFO", "SUBSCRIBE x", "CONFIG GET requirepass", "SHUTDOWN"} {
				c.Check(noAuth, strings.Fields(command))
			}
			c.Check("-NOAUTH HELLO must be called...", "HELLO", 3)
			for _, wrong := range []string{"", password[:5], password + "x", password + "\x00", strings.ToUpper(password)} {
				c.Check(wrongPass, "AUTH", wrong)
			}
			c.Check(wrongPass, "AUTH", "admin", password)
			c.Check(wrongPass, "HELLO", 3, "AUTH", "default", "wrong")
			c.Check(noAuth, "PING")

			if reply := c.Do(login); reply.IsError() {
				t.Fatalf("%s: %s", login, reply)
			}
			c.Check(wrongPass, "AUTH", "wrong")
			c.Check("+PONG", "PING")
			c.Check("+RESET", "RESET")
			c.Check(noAuth, "PING")
		}
	})
}

func TestOnlyTinyRequestsAreReadBeforeAuthentication(t *testing.T) {
	srv := harness.Start(t, "--requirepass", password)
	for request, problem := range map[string]string{
		"*11\r\n":                     "unauthenticated multibulk length",
		"*1\r\n$16385\r\n":            "unauthenticated bulk length",
		strings.Repeat("x", 16<<10+1): "too big inline request",
	} {
		c := srv.Dial(t)
		c.SendRaw(request)
		c.Expect("-ERR Protocol error: " + problem)
		c.ExpectClosed()
	}

	c := srv.Dial(t)
	must(t, c.Write(harness.AppendCommand(harness.AppendCommand(nil, "AUTH", password), "RPUSH", "q", overflow[:2*mib])))
	c.Expect("+OK")
	c.Expect(":1")
}

func TestNewPasswordAppliesToNewLoginsOnly(t *testing.T) {
	srv := harness.Start(t)
	admin := srv.Dial(t)
	admin.Check("+OK", "CONFIG", "SET", "requirepass", "first")
	early := srv.Dial(t)
	early.Check(noAuth, "PING")
	early.Check("+OK", "AUTH", "first")
	admin.Check("+OK", "CONFIG", "SET", "requirepass", "second")
	early.Check("+PONG", "PING")
	late := srv.Dial(t)
	late.Check(wrongPass, "AUTH", "first")
	late.Check("+OK", "AUTH", "second")
	admin.Check("+OK", "CONFIG", "SET", "requirepass", "")
	srv.Dial(t).Check("+PONG", "PING")
}

// A farListener makes its loopback clients seem to come from elsewhere.
type farListener struct{ net.Listener }

type farConn struct{ net.Conn }

func (l farListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return farConn{conn}, err
}

func (farConn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 1234} }

func TestProtectedModeTurnsAwayOtherHostsUntilThereIsAPassword(t *testing.T) {
	path := harness.SocketPath(t)
	srv := harness.StartWith(t, func(o *server.Options) { o.Listener = farListener{o.Listener} }, "--unixsocket", path)
	defer func() { must(t, srv.Stop()) }()
	conn, err := net.Dial("unix", path)
	must(t, err)
	local := harness.NewClient(t, conn)

	far := srv.Dial(t)
	far.Expect("-DENIED Sluice is running in protected mode...")
	far.ExpectClosed()

	// gnet takes only real sockets, so a disguised one that is let in is then closed in silence.
	for _, change := range []string{"protected-mode no", "protected-mode yes requirepass " + password} {
		local.Check("+OK", "CONFIG", "SET", strings.Fields(change))
		srv.Dial(t).ExpectClosed()
	}
	expectIn(t, local.Do("INFO", "stats").Text, "rejected_connections:1\r")
}

func TestPasswordsAreNeverShown(t *testing.T) {
	admin, file := harness.FreePort(t), filepath.Join(t.TempDir(), "password")
	must(t, os.WriteFile(file, []byte("secret-file\n"), 0o600))
	p := harness.Spawn(t, "--requirepass-file", file, "--admin-port", admin, "--loglevel", "debug", "--slowlog-log-slower-than", "0")
	c := p.Dial(t)
	c.Check("+OK", "AUTH", "secret-file")
	var seen []string
	for _, command := range []string{
		"AUTH secret-wrong", "AUTH default secret-wrong", "AUTH a b secret-extra", "HELLO 2 AUTH default secret-wrong",
		"HELLO 2 AUTH default secret-file", "CONFIG SET requirepass secret-new", "CONFIG SET timeout 0 REQUIREPASS secret-newer",
		"CONFIG SET requirepass secret-lost maxmemory many", "CONFIG SET masterauth secret-other", "CONFIG SET tls-key-file-pass secret-key",
		"MULTI", "AUTH secret-queued", "CONFIG SET requirepass secret-newest", "EXEC",
		"SLOWLOG GET -1", "INFO everything", "CLIENT LIST",
	} {
		seen = append(seen, c.Do(strings.Fields(command)).String())
	}
	for _, path := range []string{"/metrics", "/healthz", "/debug/pprof/cmdline", "/debug/pprof/goroutine?debug=2"} {
		_, body := get(t, admin, path)
		seen = append(seen, body)
	}
	must(t, p.Stop())
	all := strings.Join(append(seen, p.Output()), "\n")
	expectIn(t, all, "(redacted)")
	if at := strings.Index(all, "secret-"); at >= 0 {
		t.Fatalf("a password shows: %.200s", all[max(at-100, 0):])
	}
}

func TestTLSAsksForCertificatesAsConfigured(t *testing.T) {
	own, trusted, stranger := harness.NewIdentity(t), harness.NewIdentity(t), harness.NewIdentity(t)
	for mode, admitted := range map[string][3]bool{
		"yes":      {false, true, false},
		"optional": {true, true, false},
		"no":       {true, true, true},
	} {
		port := harness.FreePort(t)
		srv := harness.Start(t, append(own.Args(port), "--tls-ca-cert-file", trusted.CertFile, "--tls-auth-clients", mode)...)
		for i, client := range []*harness.Identity{nil, trusted, stranger} {
			conn, err := own.Dial(port, client)
			if err == nil {
				c := harness.NewClient(t, conn)
				_, err = c.Try("PING")
				c.Close()
			}
			if admitted[i] != (err == nil) {
				t.Errorf("tls-auth-clients %s, client %d: %v", mode, i, err)
			}
		}
		plain, err := net.Dial("tcp", "127.0.0.1:"+port)
		must(t, err)
		if reply, err := harness.NewClient(t, plain).Try("PING"); err == nil {
			t.Errorf("the TLS port answered in the clear: %s", reply)
		}
		srv.WaitInfo(t, "connected_clients", 1)
	}
}

func TestUnixSocketHasTheGivenPermissions(t *testing.T) {
	for text, want := range map[string]os.FileMode{"600": 0o600, "770": 0o770} {
		path := harness.SocketPath(t)
		harness.Start(t, "--unixsocket", path, "--unixsocketperm", text)
		info, err := os.Stat(path)
		must(t, err)
		if got := info.Mode().Perm(); got != want {
			t.Errorf("the mode is %o, want %o", got, want)
		}
	}
}

// These are the transcripts that depend on how a connection behaves.
func TestTranscriptsHoldOverUnixSocketsAndTLS(t *testing.T) {
	for _, over := range []harness.Transport{harness.Unix, harness.TLS} {
		for _, name := range []string{"blocking", "connection", "pubsub", "transactions"} {
			t.Run(string(over)+"/"+name, func(t *testing.T) {
				t.Parallel()
				harness.LoadTranscript(t, "../testdata/"+name+".txt").Play(t, over.Start(t))
			})
		}
	}
}
