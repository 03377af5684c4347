package test

import (
	"slices"
	"strings"
	"testing"

	"sluice/test/harness"
)

func TestClientListDescribesEachConnection(t *testing.T) {
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		worker, operator := srv.Dial(t), srv.Dial(t)
		id, addr := worker.Do("CLIENT", "ID").Text, worker.Conn.LocalAddr().String()
		worker.Check("+OK", "CLIENT", "SETNAME", "worker-1")
		worker.Check("+OK", "SELECT", 2)
		worker.Send("BLPOP", "q", 0)
		srv.WaitBlocked(t, 1)

		lines := slices.Collect(strings.Lines(operator.Do("CLIENT", "LIST").Text))
		if len(lines) != srv.InfoInt(t, "connected_clients") {
			t.Errorf("CLIENT LIST and connected_clients disagree: %q", lines)
		}
		line := operator.Do("CLIENT", "LIST", "ID", id).Text
		for _, want := range []string{"id=" + id, "addr=" + addr, "name=worker-1", "db=2", "flags=b"} {
			if !slices.Contains(strings.Fields(line), want) {
				t.Errorf("%s is missing from %q", want, line)
			}
		}
		operator.Check("+OK", "CLIENT", "KILL", addr)
		worker.ExpectClosed()
	})
}

// The two tests below cannot be transcripts, because Redis 7.0 answers otherwise.

func TestClientSetInfoShowsInClientInfo(t *testing.T) {
	c := harness.Start(t).Dial(t)
	c.Check("+OK", "CLIENT", "SETINFO", "LIB-NAME", "some-client")
	c.Check("+OK", "CLIENT", "SETINFO", "lib-ver", "1.2.3")
	c.Check("-ERR ...", "CLIENT", "SETINFO", "LIB-NAME", "two words")
	c.Check("-ERR ...", "CLIENT", "SETINFO", "COLOUR", "red")
	fields := strings.Fields(c.Do("CLIENT", "INFO").Text)
	if !slices.Contains(fields, "lib-name=some-client") || !slices.Contains(fields, "lib-ver=1.2.3") {
		t.Errorf("the library is missing from %q", fields)
	}
}

func TestBlockingCommandInAScriptAnswersAtOnce(t *testing.T) {
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		c := srv.Dial(t)
		const script = "return redis.call('BLPOP', 'a', 'b', 0)"
		c.Check("nil", "EVAL", script, 0)
		c.Check(":1", "RPUSH", "b", "v")
		c.Check(`["b" "v"]`, "EVAL", script, 0)
	})
}
