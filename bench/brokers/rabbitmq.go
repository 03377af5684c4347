package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"

	amqp "github.com/rabbitmq/amqp091-go"
)

// rabbitServer is Debian's program itself: the one on the PATH changes user.
const rabbitServer = "/usr/lib/rabbitmq/bin/rabbitmq-server"

const rabbitConfig = `
cluster_formation.peer_discovery_backend = classic_config
cluster_formation.classic_config.nodes.1 = node0@localhost
cluster_formation.classic_config.nodes.2 = node1@localhost
cluster_formation.classic_config.nodes.3 = node2@localhost
`

// startRabbitMQ makes a quorum queue with three members, led by the first node.
func startRabbitMQ(c *cluster) (b broker, err error) {
	ports, err := freePorts(2*nodes + 1)
	if err != nil {
		return b, err
	}
	names := strconv.Itoa(ports[2*nodes]) // the port of Erlang's name server
	err = errors.Join(
		os.WriteFile(c.path("rabbitmq.conf"), []byte(rabbitConfig), 0o644),
		os.WriteFile(c.path(".erlang.cookie"), []byte(filepath.Base(c.dir)), 0o400),
		c.start(nil, "epmd", "-address", "127.0.0.1", "-port", names),
	)
	for i := range nodes {
		err = errors.Join(err, c.start([]string{
			"HOME=" + c.dir, "ERL_EPMD_ADDRESS=127.0.0.1", "ERL_EPMD_PORT=" + names,
			fmt.Sprintf("RABBITMQ_NODENAME=node%d@localhost", i), "RABBITMQ_NODE_IP_ADDRESS=127.0.0.1",
			fmt.Sprint("RABBITMQ_NODE_PORT=", ports[i]), fmt.Sprint("RABBITMQ_DIST_PORT=", ports[nodes+i]),
			"RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS=-start_epmd false -kernel inet_dist_use_interface {127,0,0,1}",
			"RABBITMQ_CONFIG_FILE=" + c.path("rabbitmq.conf"), "RABBITMQ_ENABLED_PLUGINS_FILE=" + c.path("plugins"),
			"RABBITMQ_MNESIA_BASE=" + c.dir, "RABBITMQ_LOG_BASE=" + c.dir,
		}, rabbitServer))
	}
	if err != nil {
		return b, err
	}

	dial := func(node int) (*amqp.Channel, error) {
		conn, err := amqp.Dial(fmt.Sprint("amqp://127.0.0.1:", ports[node]))
		if err != nil {
			return nil, err
		}
		b.label = fmt.Sprint("RabbitMQ ", conn.Properties["version"])
		return conn.Channel()
	}
	var channel *amqp.Channel
	for node := nodes - 1; node >= 0; node-- {
		if err := c.await(func() (err error) { channel, err = dial(node); return err }); err != nil {
			return b, err
		}
	}
	if _, err := channel.QueueDeclare("jobs", true, false, false, false, amqp.Table{"x-queue-type": "quorum"}); err != nil {
		return b, err
	}
	b.connect = func(jobs int, payload []byte) (func() error, error) {
		channel, err := dial(0)
		if err != nil {
			return nil, err
		}
		w := &rabbitWorker{channel: channel, jobs: jobs, payload: payload}
		if err = errors.Join(channel.Confirm(false), channel.Qos(jobs, 0, false)); err == nil {
			w.deliveries, err = channel.Consume("jobs", "", false, false, false, false, nil)
		}
		return w.cycle, err
	}
	err = c.await(func() error {
		if members, _ := filepath.Glob(c.path("node*/quorum/node*/2F_*")); len(members) != nodes {
			return fmt.Errorf("the queue has %d members", len(members))
		}
		return nil
	})
	return b, err
}

type rabbitWorker struct {
	channel    *amqp.Channel
	deliveries <-chan amqp.Delivery
	jobs       int
	payload    []byte
}

// cycle cannot wait for its acknowledgements to be committed: AMQP does not tell.
func (w *rabbitWorker) cycle() (err error) {
	pushes := make([]*amqp.DeferredConfirmation, w.jobs)
	for i := range pushes {
		job := amqp.Publishing{DeliveryMode: amqp.Persistent, Body: w.payload}
		if pushes[i], err = w.channel.PublishWithDeferredConfirm("", "jobs", false, false, job); err != nil {
			return err
		}
	}
	for _, push := range pushes {
		if !push.Wait() {
			return errors.New("a push was refused")
		}
	}
	for range w.jobs {
		job, open := <-w.deliveries
		if !open {
			return amqp.ErrClosed
		}
		if err := job.Ack(false); err != nil {
			return err
		}
	}
	return nil
}
