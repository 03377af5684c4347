package production

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"sluice/test/harness"
)

// spawnConfined runs the server with 256 open files and 4 GiB of data.
func spawnConfined(t *testing.T, args ...string) *harness.Process {
	const script = `ulimit -n 256 && ulimit -d 4194304 && exec "$@"`
	return harness.Launch(t, slices.Concat([]string{"sh", "-c", script, "sh", harness.Binary(t), "--dir", t.TempDir()}, args)...)
}

// beside runs a scenario while a bystander pushes and pops, and must go on being served.
func beside(t *testing.T, p *harness.Process, name string, scenario func(t *testing.T)) {
	t.Run(name, func(t *testing.T) {
		bystander := p.Dial(t)
		serve := func() error {
			if reply, err := bystander.Try("RPUSH", "bystander", "job"); err != nil || !reply.Matches(":1") {
				return fmt.Errorf("the bystander's push: %s %w", reply, err)
			}
			if reply, err := bystander.Try("BLPOP", "bystander", 0); err != nil || !reply.Matches(`["bystander" "job"]`) {
				return fmt.Errorf("the bystander's pop: %s %w", reply, err)
			}
			return nil
		}
		must(t, serve())
		stop, result := make(chan struct{}), make(chan error, 1)
		go func() {
			for {
				select {
				case <-stop:
					result <- serve()
					return
				default:
					if err := serve(); err != nil {
						result <- err
						return
					}
				}
			}
		}()
		defer func() {
			close(stop)
			must(t, <-result)
		}()
		scenario(t)
	})
	p.WaitInfo(t, "connected_clients", 1)
}

func expectResidentBelow(t *testing.T, p *harness.Process, limit int) {
	t.Helper()
	if resident := p.InfoInt(t, "used_memory_rss"); resident > limit {
		t.Errorf("the server has %d MiB resident", resident/mib)
	}
}

func TestBystanderIsServedBesideHostileClients(t *testing.T) {
	t.Parallel()
	p := spawnConfined(t)
	maxClients := p.InfoInt(t, "maxclients")
	p.WaitOutput(t, "lowered maxclients")
	p.WaitInfo(t, "connected_clients", 1)

	beside(t, p, "600 connections", func(t *testing.T) {
		var clients []*harness.Client
		for range 600 {
			clients = append(clients, p.Dial(t))
		}
		p.WaitInfo(t, "rejected_connections", 600+2-maxClients)
		clients[599].Expect("-ERR max number of clients reached")
		clients[0].Check("-ERR CONFIG SET failed...", "CONFIG", "SET", "maxclients", 600)
	})
	beside(t, p, "50 clients announce 500 MB", func(t *testing.T) {
		const start = "*3\r\n$5\r\nRPUSH\r\n$1\r\nq\r\n$500000000\r\nx"
		for range 50 {
			p.Dial(t).SendRaw(start)
		}
		c := p.Dial(t)
		harness.WaitUntil(t, "all are read", func() bool {
			return strings.Count(c.Do("CLIENT", "LIST").Text, fmt.Sprintf(" qbuf=%d ", len(start))) == 50
		})
		expectResidentBelow(t, p, 100*mib)
	})
	beside(t, p, "6 GB of replies are never read", func(t *testing.T) {
		c := p.Dial(t)
		c.Check("+OK", "SET", "big", overflow[:mib])
		c.SendRaw(strings.Repeat("GET big\r\n", 6000))
		waitForBackedUpClient(t, p.Dial(t))
		expectResidentBelow(t, p, 100*mib)
	})
	beside(t, p, "one request asks for 6 GB", func(t *testing.T) {
		const oversize = "-ERR the reply would exceed proto-max-bulk-len"
		c, often := p.Dial(t), slices.Repeat([]string{"big"}, 6000)
		c.Check("+OK", "CONFIG", "SET", "proto-max-bulk-len", "8mb")
		defer c.Check("+OK", "CONFIG", "SET", "proto-max-bulk-len", "512mb")
		c.Check(":1", "HSET", "hash", "big", overflow[:mib])
		c.Check(oversize, "MGET", often)
		c.Check(oversize, "HMGET", "hash", often)
		c.Check(oversize+"...", "EVAL", "return redis.call('MGET', unpack(ARGV))", 0, often)
		c.SendRaw("MULTI\r\n" + strings.Repeat("GET big\r\n", len(often)) + "INCR ran\r\nEXEC\r\n")
		for range len(often) + 2 {
			c.Receive()
		}
		if replies := c.Receive().Elems; replies[7].IsError() || !replies[8].Matches(oversize) || !replies[len(often)].Matches(":1") {
			t.Errorf("the transaction's replies are %.50s", replies[7:10])
		}
	})
	beside(t, p, "counts and timeouts overflow", func(t *testing.T) {
		const most, tooMany = "9223372036854775807", "9223372036854775808"
		c := p.Dial(t)
		c.Do("SADD", "set", "m")
		for _, each := range [][2]string{
			{"LPOP q " + most, `["a"]`}, {"LPOP q " + tooMany, "-ERR..."},
			{"BLMPOP 0 1 q LEFT COUNT " + most, `["q" ["a"]]`}, {"BLMPOP 0 " + most + " q LEFT", "-ERR..."},
			{"LRANGE q -" + tooMany + " " + most, `["a"]`}, {"LREM q -" + most + " a", ":1"},
			{"BLPOP none " + most, "-ERR..."}, {"BLPOP none 1e300", "-ERR..."}, {"BLPOP none inf", "-ERR..."}, {"BLPOP none nan", "-ERR..."},
			{"EXPIRE q " + most, "-ERR..."}, {"PEXPIRE q " + most, "-ERR..."},
			{"Q.LEASE 0 1 q LEFT FOR " + most, "-ERR..."}, {"Q.LEASE 0 " + most + " q LEFT FOR 1", "-ERR..."},
			{"SETRANGE s " + most + " x", "-ERR..."}, {"SETBIT s " + most + " 1", "-ERR..."},
			{"SRANDMEMBER set -" + most, "-ERR..."}, {"EVAL return " + most, "-ERR..."},
		} {
			c.Do("DEL", "q")
			c.Do("RPUSH", "q", "a")
			c.Check(each[1], strings.Fields(each[0]))
		}
		c.Do("DEL", "q")
		for _, header := range []string{"*" + most + "\r\n", "*1\r\n$" + most + "\r\n", "*1\r\n$" + most + most + "\r\n"} {
			c := p.Dial(t)
			c.SendRaw(header)
			c.Expect("-ERR Protocol error: invalid...")
		}
	})
	beside(t, p, "clients connect, block and hang up", func(t *testing.T) {
		var churn sync.WaitGroup
		for range 4 {
			churn.Go(func() {
				for i := range 250 {
					c, err := p.Connect()
					if err != nil {
						t.Error(err)
						return
					}
					_ = c.Write([]byte("BLPOP a b c 100\r\n")) // it may have been turned away
					if i%2 == 0 {
						_ = c.Conn.(*net.TCPConn).SetLinger(0) // a reset, when it works
					}
					c.Close()
				}
			})
		}
		churn.Wait()
		harness.WaitUntil(t, "the last of them has been accepted", func() bool {
			reply, _ := p.Dial(t).Try("PING")
			return reply.Matches("+PONG")
		})
		p.WaitIdle(t)
	})
	beside(t, p, "an element of 128 MiB", func(t *testing.T) {
		c := p.Dial(t)
		c.SendRaw(fmt.Sprintf("*3\r\n$5\r\nRPUSH\r\n$1\r\nq\r\n$%d\r\n", 128*mib))
		for range 128 * mib / len(overflow) {
			c.SendRaw(overflow)
		}
		c.SendRaw("\r\n")
		c.Expect(":1")
		if got := c.Do("LPOP", "q").Text; strings.Count(got, "x") != 128*mib {
			t.Fatalf("%d bytes came back", len(got))
		}
	})
	if strings.Contains(p.Output(), "level=ERROR") {
		t.Error("the server logged an error")
	}
}

func TestClientsThatDoNotReadLeaveFilesForTheLog(t *testing.T) {
	var p *harness.Process
	srv := harness.Unix.StartBy(t, func(args ...string) *harness.Server { // whose sockets are soon full
		p = spawnConfined(t, args...)
		return p.Server
	})
	c := srv.Dial(t)
	c.Check("+OK", "SET", "big", overflow[:mib/2])
	var deaf []*harness.Client
	for range 200 {
		d := srv.Dial(t)
		d.Check("+PONG", "PING")
		d.Send("GET", "big")
		deaf = append(deaf, d)
	}
	harness.WaitUntil(t, "all have their reply", func() bool {
		return strings.Contains(c.Do("INFO", "commandstats").Text, "cmdstat_get:calls=200,")
	})
	c.Do("BGREWRITEAOF")
	p.WaitInfo(t, "aof_rewrites", 1)
	for _, d := range deaf {
		if got := d.Receive().Text; len(got) != mib/2 {
			t.Fatalf("a reply has %d bytes", len(got))
		}
	}
}

func TestMemoryIsGivenBackAfterAQueueDrains(t *testing.T) {
	t.Parallel()
	p := harness.Spawn(t)
	c := p.Dial(t)
	push := harness.AppendCommand(nil, "RPUSH", "q", slices.Repeat([]string{overflow[:1<<10]}, 1<<10))
	for range 128 {
		must(t, c.Write(push))
		c.Receive()
	}
	full := p.InfoInt(t, "used_memory_rss")
	for c.Do("LLEN", "q").Int() > 0 {
		c.Check("+OK", "LTRIM", "q", 1000, -1)
	}
	harness.WaitUntil(t, "100 MiB are given back", func() bool { return p.InfoInt(t, "used_memory_rss") < full-100*mib })
}

func TestCollectorIsToldOfMaxMemory(t *testing.T) {
	admin := harness.FreePort(t)
	p := harness.Spawn(t, "--admin-port", admin)
	p.Dial(t).Check("+OK", "CONFIG", "SET", "maxmemory", "256mb")
	_, metrics := get(t, admin, "/metrics")
	expectIn(t, metrics, fmt.Sprintf("\ngo_gc_gomemlimit_bytes %g\n", float64((256+64+64)*mib)))
}

func TestPasswordMayComeFromTheEnvironment(t *testing.T) {
	t.Setenv("SLUICE_REQUIREPASS", password)
	p := harness.Spawn(t)
	c := p.Dial(t)
	c.Check(noAuth, "PING")
	c.Check("+OK", "AUTH", password)
	must(t, p.Stop())
}

// serversEnd finds the other end of a connection to a server in this process.
func serversEnd(t *testing.T, c *harness.Client) int {
	for fd := range 4096 {
		addr, _ := unix.Getpeername(fd)
		if peer, ok := addr.(*unix.SockaddrInet4); ok && peer.Port == c.Conn.LocalAddr().(*net.TCPAddr).Port {
			return fd
		}
	}
	t.Fatal("the server's end was not found")
	return 0
}

func TestKeepAliveIsSetOnNewConnections(t *testing.T) {
	srv := harness.Start(t, "--tcp-keepalive", "77")
	option := func(level, name int) int {
		c := srv.Dial(t)
		c.Check("+PONG", "PING")
		srv.Dial(t).Check("+PONG", "PING") // the hand-over's copy of the first socket is closed by now
		value, err := unix.GetsockoptInt(serversEnd(t, c), level, name)
		must(t, err)
		return value
	}
	if on, idle := option(unix.SOL_SOCKET, unix.SO_KEEPALIVE), option(unix.IPPROTO_TCP, unix.TCP_KEEPIDLE); on != 1 || idle != 77 {
		t.Errorf("keep-alive is %d after %d seconds", on, idle)
	}
	srv.Dial(t).Check("+OK", "CONFIG", "SET", "tcp-keepalive", 0)
	if option(unix.SOL_SOCKET, unix.SO_KEEPALIVE) != 0 {
		t.Error("keep-alive is still on")
	}
}
