// Demo keeps some queues named demo:* busy, to give the console and sluice top
// something to show: healthy queues, one that falls behind, one with no worker,
// one that is paused, scheduled jobs and dead letters.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"net"
	"os"
	"os/signal"
	"strconv"
	"time"

	"sluice/internal/client"
	"sluice/internal/config"
)

const tick = 100 * time.Millisecond

// A queue is a producer and its workers.
type queue struct {
	name    string
	in, out float64       // jobs a second: pushed on average, and the most that are taken
	failing float64       // the share of attempts that fail
	delay   time.Duration // the longest that a job is scheduled ahead
	job     func(n int) string

	leases []string // taken in the last tick
}

func object(format string) func(int) string {
	return func(n int) string { return fmt.Sprintf(format, n, rand.IntN(9000)+1000) }
}

var queues = []*queue{
	{name: "demo:mail", in: 120, out: 170, failing: 0.02,
		job: object(`{"class":"WelcomeMail","jid":%d,"args":{"to":"user%d@example.com","locale":"en","html":true},"retry":3}`)},
	{name: "demo:thumbnails", in: 60, out: 25,
		job: object(`{"job":%d,"image":"uploads/%d.jpg","sizes":[64,256,1024],"crop":null}`)},
	{name: "demo:webhooks", in: 35, out: 60, failing: 0.3,
		job: object(`{"event":"invoice.paid","id":%d,"customer":{"id":%d,"plan":"team"},"livemode":false}`)},
	{name: "demo:search-index", in: 300, out: 380, job: object("reindex product %d shard %d")},
	{name: "demo:reminders", in: 4, out: 20, delay: 3 * time.Minute, job: object(`{"remind":%d,"user":%d}`)},
	{name: "demo:exports", in: 2, job: func(n int) string { return fmt.Sprintf("\x82\xa2id\xcd%02d\xa6format\xa3csv\x00", n%100) }},
	{name: "demo:billing", in: 6, out: 20, job: object(`{"charge":%d,"cents":%d}`)},
}

func main() {
	log.SetFlags(0)
	length := flag.Duration("for", 10*time.Minute, "how long to run")
	idle := flag.Int("idle", 0, "how many more queues to make, of one element each")
	flag.Parse()
	if flag.NArg() != 1 {
		log.Fatal("usage: demo [-for 10m] [-idle n] host:port")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, *length)
	defer cancel()
	if err := run(ctx, flag.Arg(0), *idle); ctx.Err() == nil {
		log.Fatal(err)
	}
}

func dial(ctx context.Context, address string) (*client.Conn, error) {
	socket, err := net.Dial("tcp", address)
	if err != nil {
		return nil, err
	}
	c := client.New(ctx, socket)
	if password := os.Getenv(config.PasswordEnv); password != "" {
		_, err = c.Call("AUTH", "default", password)
	}
	return c, err
}

// run returns only with an error, which is that of a closed connection once ctx has ended.
func run(ctx context.Context, address string, idle int) error {
	c, err := dial(ctx, address)
	if err != nil {
		return err
	}
	setUp := [][]string{{"Q.PAUSE", "demo:billing"}}
	for i := 0; i <= idle; i++ {
		if i < idle {
			setUp = append(setUp, []string{"RPUSH", fmt.Sprint("demo:tenant:", i), "hello"})
		}
		if len(setUp) >= client.BatchSize || i == idle {
			if _, err := c.Do(setUp...); err != nil {
				return err
			}
			setUp = nil
		}
	}
	for range 4 {
		go wait(ctx, address)
	}
	log.Print("filling demo:*; Ctrl-C stops")
	for step, ticks := 0, time.Tick(tick); err == nil; step++ {
		<-ticks
		for i, q := range queues {
			// Each producer has its own slow tide.
			tide := 1 + 0.5*math.Sin(float64(step)*tick.Seconds()/float64(3+i)+float64(i))
			err = errors.Join(err, q.produce(c, tide, step), q.work(c))
		}
	}
	return err
}

// wait is a worker with nothing to do.
func wait(ctx context.Context, address string) {
	c, err := dial(ctx, address)
	for err == nil {
		_, err = c.Call("BLPOP", "demo:password-resets", "4")
	}
}

// share returns this tick's part of a rate, rounded at random.
func share(perSecond float64) int { return int(perSecond*tick.Seconds() + rand.Float64()) }

func (q *queue) produce(c *client.Conn, tide float64, step int) error {
	var pushes [][]string
	for i := range share(q.in * tide) {
		delay := strconv.FormatInt(rand.Int64N(q.delay.Milliseconds()+1), 10)
		pushes = append(pushes, []string{"Q.PUSH", q.name, "RIGHT", "DELAY", delay, "ELEMENTS", q.job(100*step + i)})
	}
	_, err := c.Do(pushes...)
	return err
}

// work ends the leases of the last tick, and takes new ones.
func (q *queue) work(c *client.Conn) error {
	var commands [][]string
	for _, id := range q.leases {
		if rand.Float64() < q.failing {
			commands = append(commands, []string{"Q.NACK", q.name, id, "DELAY", "4000"})
		} else {
			commands = append(commands, []string{"Q.ACK", q.name, id})
		}
	}
	q.leases = nil
	count := share(q.out)
	if count > 0 {
		commands = append(commands, []string{
			"Q.LEASE", "0.001", "1", q.name, "LEFT", "FOR", "30000", "COUNT", strconv.Itoa(count), "MAXATTEMPTS", "3", "DEAD", q.name + ":dead",
		})
	}
	replies, err := c.Do(commands...)
	if err == nil && count > 0 && !replies[len(replies)-1].IsNull() {
		for _, lease := range replies[len(replies)-1].Items[1].Items {
			q.leases = append(q.leases, string(lease.Items[0].Text))
		}
	}
	return err
}
