//go:build interop

package interop

import (
	"bytes"
	"io"
	"sync"
	"testing"
	"time"

	"sluice/test/harness"
)

// BenchmarkRushBesideLoad times 300 new clients, from the first connect to the
// last PONG, while 50 others keep pipelines of 512 commands going.
func BenchmarkRushBesideLoad(b *testing.B) {
	var redis, sluice time.Duration
	for b.Loop() {
		redis += rushBesideLoad(b, harness.SpawnRedis(b))
		sluice += rushBesideLoad(b, harness.Spawn(b))
	}
	b.ReportMetric(redis.Seconds()/float64(b.N), "redis-s")
	b.ReportMetric(sluice.Seconds()/float64(b.N), "sluice-s")
	b.ReportMetric(float64(redis)/float64(sluice), "speed/redis")
}

func rushBesideLoad(b *testing.B, p *harness.Process) time.Duration {
	const loaders, pairs, newcomers = 50, 256, 300
	var load, rush sync.WaitGroup
	defer load.Wait()
	defer p.Kill() // which ends the load
	request := bytes.Repeat(harness.AppendCommand(harness.AppendCommand(nil, "LPUSH", "q", "v"), "RPOP", "q"), pairs)
	clients := make([]*harness.Client, loaders)
	for i := range clients {
		clients[i] = p.Dial(b)
		clients[i].Check("+PONG", "PING")
	}
	for _, c := range clients {
		load.Go(func() {
			replies := make([]byte, pairs*len(":1\r\n$1\r\nv\r\n"))
			for c.Write(request) == nil {
				if _, err := io.ReadFull(c.Conn, replies); err != nil {
					return
				}
			}
		})
	}
	harness.WaitUntil(b, "the load runs", func() bool { return p.InfoInt(b, "total_commands_processed") > 10*loaders*pairs })

	start := time.Now()
	for range newcomers {
		rush.Go(func() {
			c, err := p.Connect()
			if err == nil {
				defer c.Close()
				_, err = c.Try("PING")
			}
			if err != nil {
				b.Error(err)
			}
		})
	}
	rush.Wait()
	return time.Since(start)
}
