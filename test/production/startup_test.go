package production

import (
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/test/harness"
)

func TestARenamedCommandAnswersOnlyToItsNewName(t *testing.T) {
	const unknown = "-ERR unknown command..."
	srv := harness.Start(t, "--rename-command", "FLUSHDB", "", `--rename-command Script ""`, "--rename-command", "DEBUG", "",
		"--rename-command", "GET", "spare", "--rename-command", "STRLEN", "get", "--rename-command", "spare", "Sécret-9",
		"--rename-command", "CONFIG", "c0nf", "--rename-command", "EXEC", "go")
	c := srv.Dial(t)
	c.Check("+OK", "SET", "k", "value")
	c.Check(unknown, "FLUSHDB")
	c.Check(unknown, "SCRIPT", "FLUSH")
	c.Check(unknown, "CONFIG", "GET", "port")
	c.Check(unknown, "spare", "k")
	c.Check(unknown, "")
	c.Check(":5", "GET", "k")
	c.Check(`"value"`, "SéCRET-9", "k")
	c.Check("-ERR wrong number of arguments for 'get' command", "sécret-9")
	c.Check(`["databases" "16"]`, "C0NF", "GET", "databases")

	c.Check(`"value"`, "EVAL", "return redis.call('sécret-9', 'k')", 0)
	c.Check("-ERR Unknown Redis command called from script...", "EVAL", "redis.call('FLUSHDB')", 0)
	c.Check("+OK", "MULTI")
	c.Check("+QUEUED", "GET", "k")
	c.Check("[:5]", "go")

	if names := c.Do("COMMAND", "LIST").Strings(); slices.Contains(names, "flushdb") || slices.Contains(names, "script|flush") {
		t.Errorf("COMMAND LIST has removed commands: %q", names)
	}
	for _, request := range []string{"COMMAND", "COMMAND DOCS", "c0nf HELP", "c0nf GET *", "INFO everything", "CLIENT LIST"} {
		if reply := c.Do(strings.Fields(request)); reply.IsError() || strings.Contains(strings.ToLower(reply.String()), "c0nf") {
			t.Errorf("%s gives the new name away: %.200s", request, reply)
		}
	}
}

func TestASlipInARenameStopsTheStart(t *testing.T) {
	for rename, want := range map[string]string{`FLUSHAL ""`: `no command is called "flushal"`, "GET SET": "is taken"} {
		output, code := harness.Run(t, "--port", harness.FreePort(t), "--rename-command "+rename)
		if code != 1 || !strings.Contains(output, want) {
			t.Errorf("%s: exit code %d and %q", rename, code, output)
		}
	}
}

func TestAnEvictionPolicyIsAcceptedOnlyWhileItCannotAct(t *testing.T) {
	const refused = "-ERR CONFIG SET failed..."
	srv := harness.Start(t, "--maxmemory-policy", "allkeys-lru")
	srv.WaitOutput(t, "never evicts")
	c := srv.Dial(t)
	c.Check(refused, "CONFIG", "SET", "maxmemory", "1gb")
	c.Check(`["maxmemory" "0" "maxmemory-policy" "allkeys-lru"]`, "CONFIG", "GET", "maxmemory", "maxmemory-policy")
	c.Check("+OK", "CONFIG", "SET", "maxmemory", "1gb", "maxmemory-policy", "noeviction")
	c.Check(refused, "CONFIG", "SET", "maxmemory-policy", "volatile-ttl")
}

func TestSystemdHearsWhenTheServerIsReadyAndWhenItStops(t *testing.T) {
	for _, supervised := range []string{"systemd", "auto", "no"} {
		path := harness.SocketPath(t)
		systemd, err := net.ListenPacket("unixgram", path)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { systemd.Close() })
		p := harness.Launch(t, "env", "NOTIFY_SOCKET="+path, harness.Binary(t), "--supervised", supervised, "--daemonize", "no")
		shown, want := "systemd", []string{"STATUS=Loading", "READY=1", "STOPPING=1", "end"}
		if supervised == "no" {
			shown, want = "no", []string{"end"}
		}
		if got := p.Info(t, "process_supervised"); got != shown {
			t.Errorf("supervised %s: INFO says %s", supervised, got)
		}
		if err := p.Stop(); err != nil {
			t.Fatal(err)
		}
		if _, err := systemd.WriteTo([]byte("end"), systemd.LocalAddr()); err != nil {
			t.Fatal(err)
		}
		message := make([]byte, 256)
		_ = systemd.SetReadDeadline(time.Now().Add(harness.Patience)) // at worst the test times out
		for _, state := range want {
			if n, _, err := systemd.ReadFrom(message); err != nil || !strings.Contains(string(message[:n]), state) {
				t.Fatalf("supervised %s: heard %q, want %s: %v", supervised, message[:n], state, err)
			}
		}
	}
}

func TestAMissingSupervisorIsOnlyAWarning(t *testing.T) {
	p := harness.Launch(t, "env", "NOTIFY_SOCKET=", harness.Binary(t), "--supervised", "systemd")
	p.WaitOutput(t, "Type=notify")
}
