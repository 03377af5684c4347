package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const natsConfig = `
server_name: "%d"
listen: "127.0.0.1:%d"
jetstream { store_dir: %q, sync_interval: always }
cluster { name: bench, listen: "127.0.0.1:%d", routes: [%s] }
`

// startNATS makes a work-queue stream with three replicas, and one pull consumer.
func startNATS(c *cluster) (b broker, err error) {
	server, err := exec.CommandContext(c.ctx, "go", "tool", "-n", "nats-server").Output()
	if err != nil {
		return b, fmt.Errorf("building nats-server: %w", err)
	}
	ports, err := freePorts(2 * nodes)
	if err != nil {
		return b, err
	}
	var routes []string
	for _, port := range ports[nodes:] {
		routes = append(routes, fmt.Sprintf(`"nats://127.0.0.1:%d"`, port))
	}
	for i := range nodes {
		dir := c.path(strconv.Itoa(i))
		config := fmt.Appendf(nil, natsConfig, i, ports[i], dir, ports[nodes+i], strings.Join(routes, ","))
		if err := os.WriteFile(dir+".conf", config, 0o644); err != nil {
			return b, err
		}
		if err := c.start(nil, strings.TrimSpace(string(server)), "-c", dir+".conf"); err != nil {
			return b, err
		}
	}

	leader := 0
	dial := func() (*nats.Conn, jetstream.JetStream, error) {
		conn, err := nats.Connect(fmt.Sprint("127.0.0.1:", ports[leader]), nats.NoReconnect())
		if err != nil {
			return nil, nil, err
		}
		js, err := jetstream.New(conn)
		return conn, js, err
	}
	err = c.await(func() error {
		conn, js, err := dial()
		if err != nil {
			return err
		}
		defer conn.Close()
		stream, err := js.CreateStream(c.ctx, jetstream.StreamConfig{
			Name: "jobs", Subjects: []string{"jobs"}, Retention: jetstream.WorkQueuePolicy, Storage: jetstream.FileStorage, Replicas: nodes,
		})
		if err != nil {
			return err
		}
		if _, err := stream.CreateConsumer(c.ctx, jetstream.ConsumerConfig{Durable: "workers", MaxAckPending: -1}); err != nil {
			return err
		}
		b.label = "NATS " + conn.ConnectedServerVersion()
		leader, err = strconv.Atoi(stream.CachedInfo().Cluster.Leader)
		return err
	})
	b.connect = func(jobs int, payload []byte) (func() error, error) {
		conn, js, err := dial()
		if err != nil {
			return nil, err
		}
		w := &natsWorker{conn: conn, js: js, jobs: jobs, payload: payload}
		if w.consumer, err = js.Consumer(c.ctx, "jobs", "workers"); err == nil {
			w.confirmations, err = conn.SubscribeSync(conn.NewInbox())
		}
		return w.cycle, err
	}
	return b, err
}

type natsWorker struct {
	conn          *nats.Conn
	js            jetstream.JetStream
	consumer      jetstream.Consumer
	confirmations *nats.Subscription
	jobs          int
	payload       []byte
}

func (w *natsWorker) cycle() (err error) {
	pushes := make([]jetstream.PubAckFuture, w.jobs)
	for i := range pushes {
		if pushes[i], err = w.js.PublishAsync("jobs", w.payload); err != nil {
			return err
		}
	}
	for _, push := range pushes {
		select {
		case <-push.Ok():
		case err := <-push.Err():
			return err
		}
	}
	for taken := 0; taken < w.jobs; {
		batch, err := w.consumer.Fetch(w.jobs - taken)
		if err != nil {
			return err
		}
		for job := range batch.Messages() {
			// This is DoubleAck, without its wait for each confirmation in turn.
			err = errors.Join(err, w.conn.PublishRequest(job.Reply(), w.confirmations.Subject, []byte("+ACK")))
			taken++
		}
		if err = errors.Join(err, batch.Error()); err != nil {
			return err
		}
	}
	for range w.jobs {
		if _, err := w.confirmations.NextMsg(time.Minute); err != nil {
			return err
		}
	}
	return nil
}
