package console

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"sluice/internal/client"
	"sluice/internal/visible"
)

const (
	// redriveStep is how many elements one command moves, so that other clients
	// get their turns, and maxRedrive how many one request does.
	redriveStep = 1000
	maxRedrive  = 1_000_000
)

// An order is the body of an action's request.
type order struct {
	queue       string
	ID          string `json:"id"`          // to cancel
	Destination string `json:"destination"` // to redrive to, as names are shown
	Count       int64  `json:"count"`       // likewise
}

// action makes a route of a function that says how many things it has changed.
func action(act func(*client.Conn, order) (changed int64, err error)) func(*visit) (any, error) {
	return func(v *visit) (_ any, err error) {
		var o order
		if o.queue, err = v.queueName(); err != nil {
			return nil, err
		}
		if err := decode(v.Request, &o); err != nil {
			return nil, err
		}
		changed, err := act(v.conn, o)
		return map[string]int64{"changed": changed}, err
	}
}

func count(conn *client.Conn, args ...string) (int64, error) {
	reply, err := conn.Call(args...)
	return reply.Int, err
}

func pause(conn *client.Conn, o order) (int64, error)  { return count(conn, "Q.PAUSE", o.queue) }
func resume(conn *client.Conn, o order) (int64, error) { return count(conn, "Q.RESUME", o.queue) }
func cancel(conn *client.Conn, o order) (int64, error) { return count(conn, "Q.CANCEL", o.queue, o.ID) }

func redrive(conn *client.Conn, o order) (moved int64, err error) {
	destination := o.Destination
	if strings.HasPrefix(destination, `"`) {
		if destination, err = strconv.Unquote(destination); err != nil {
			return 0, badRequest("A destination that starts with a quote must be a whole quoted name.")
		}
	}
	switch {
	case o.Destination == "" || destination == o.queue:
		return 0, badRequest("Name another queue as the destination.")
	case o.Count < 1 || o.Count > maxRedrive:
		return 0, badRequest("Move from 1 to %d elements at a time.", maxRedrive)
	}
	for moved < o.Count {
		step := min(o.Count-moved, redriveStep)
		n, err := count(conn, "Q.REDRIVE", o.queue, destination, "COUNT", strconv.FormatInt(step, 10))
		if err != nil && moved > 0 {
			f := *failureOf(err)
			f.Message = fmt.Sprintf("After %d elements had moved: %s", moved, f.Message)
			return 0, &f
		}
		if moved += n; err != nil || n < step {
			return moved, err
		}
	}
	return moved, nil
}

// purge discards a queue's elements in every state.
func purge(conn *client.Conn, o order) (int64, error) {
	// A name that has waiters or delayed elements is listed whatever it holds.
	kind, err := conn.Call("TYPE", o.queue)
	if err != nil {
		return 0, err
	}
	if kind := string(kind.Text); kind != "list" && kind != "none" {
		return 0, &failure{http.StatusConflict, "refused", "This name holds a " + visible.Escape(kind) + ", which purging would delete too."}
	}
	reply, err := conn.Call("Q.STAT", o.queue)
	if err != nil {
		return 0, err
	}
	stat, err := client.ParseStat(reply)
	if err != nil {
		return 0, err
	}
	_, err = conn.Call("DEL", o.queue)
	return stat.Size(), err
}
