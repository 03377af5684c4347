// Package groupcmd is `sluice group`, which shows and changes a running group
// through any of its nodes.
package groupcmd

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"sluice/internal/client"
	"sluice/internal/visible"
	"sluice/proto"
)

const usage = `Usage: sluice group COMMAND [flags]

Shows or changes a running group. Name any of its nodes: the leader is found.

  status                  each node's role, and how many entries it lags
  add NAME HOST:PORT      add the node that waits at that Raft address
  remove NAME             remove a node, running or not
  transfer [NAME]         hand the lead to that node, or to the fittest

` + client.FlagsHelp + `
` + client.PasswordHelp

// operands is how many each command takes, at least and at most.
var operands = map[string][2]int{"status": {0, 0}, "add": {2, 2}, "remove": {1, 1}, "transfer": {0, 1}}

const (
	// electionWait is how long a change goes on looking for a leader.
	electionWait = 10 * time.Second
	// changeWait is longer than a server waits for a change.
	changeWait = 30 * time.Second
)

// Run runs the command line that follows "sluice group".
func Run(ctx context.Context, args []string, out io.Writer) error {
	target, words, err := parse(args)
	switch {
	case errors.Is(err, flag.ErrHelp):
		_, err = io.WriteString(out, usage)
		return err
	case err != nil:
		return fmt.Errorf("%w; see sluice group --help", err)
	case words[0] != "status":
		if target, err = change(ctx, target, words); err != nil {
			return err
		}
	}
	return show(ctx, target, out)
}

func parse(args []string) (target client.Target, words []string, err error) {
	if len(args) == 1 && args[0] == "-h" {
		return target, nil, flag.ErrHelp // with no host after it
	}
	flags := flag.NewFlagSet("group", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	resolve := client.Flags(flags)
	for err = flags.Parse(args); err == nil && flags.NArg() > 0; err = flags.Parse(flags.Args()[1:]) {
		words = append(words, flags.Arg(0))
	}
	if err != nil {
		return target, nil, err
	}
	if len(words) == 0 {
		return target, nil, errors.New("name a command: status, add, remove or transfer")
	}
	if n, known := operands[words[0]]; !known {
		return target, nil, fmt.Errorf("no command is called %q", words[0])
	} else if len(words)-1 < n[0] || len(words)-1 > n[1] {
		return target, nil, fmt.Errorf("wrong number of arguments for %s", words[0])
	}
	target, err = resolve()
	return target, words, err
}

// ask runs GROUP on one node.
func ask(ctx context.Context, target client.Target, timeout time.Duration, words ...string) (proto.Reply, error) {
	c, err := target.Dial(ctx)
	if err != nil {
		return proto.Reply{}, err
	}
	defer c.Close()
	c.Timeout = timeout
	return c.Call(append([]string{"GROUP"}, words...)...)
}

func failure(target client.Target, err error) error {
	return fmt.Errorf("%s: %s", visible.Escape(target.Address), client.Explain(err))
}

// change follows the nodes' directions to the leader, and returns it. It never
// repeats a request that may have taken effect.
func change(ctx context.Context, first client.Target, words []string) (client.Target, error) {
	target := first
	for deadline := time.Now().Add(electionWait); ; time.Sleep(50 * time.Millisecond) {
		_, err := ask(ctx, target, changeWait, words...)
		_, unreached := errors.AsType[client.DialError](err)
		switch {
		case err == nil:
			return target, nil
		case client.Code(err) != "NOTLEADER" && (!unreached || target == first), ctx.Err() != nil:
			return target, failure(target, err)
		case time.Now().After(deadline):
			return target, fmt.Errorf("no leader was reached within %v, and nothing has changed; see sluice group status", electionWait)
		}
		target = first
		if leader := strings.TrimSpace(strings.TrimPrefix(err.Error(), "NOTLEADER")); !unreached && leader != "" {
			target = first.At(leader)
		}
	}
}

// A view is the reply to GROUP STATUS.
type view struct {
	node    map[string]string
	members []map[string]string
}

func look(ctx context.Context, target client.Target) (view, error) {
	reply, err := ask(ctx, target, 2*time.Second, "STATUS")
	if err != nil {
		return view{}, err
	}
	var maps []map[string]string
	for _, item := range reply.Items {
		fields := map[string]string{}
		for pair := range slices.Chunk(item.Items, 2) {
			fields[string(pair[0].Text)] = visible.Escape(string(pair[len(pair)-1].Text))
		}
		maps = append(maps, fields)
	}
	if len(maps) == 0 || maps[0]["node"] == "" {
		return view{}, client.ErrUnexpected
	}
	return view{maps[0], maps[1:]}, nil
}

// show prints the leader's view, which alone has every lag, or else the node's own.
func show(ctx context.Context, target client.Target, out io.Writer) error {
	v, err := look(ctx, target)
	if err != nil {
		return failure(target, err)
	}
	if addr := v.node["leader-addr"]; addr != "" && v.node["leader"] != v.node["node"] {
		if leaders, err := look(ctx, target.At(addr)); err == nil && leaders.node["group"] == v.node["group"] {
			v = leaders
		}
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "Group %s as %s sees it: term %s, entry %s committed.\n",
		cmp.Or(v.node["group"], "(not formed yet)"), v.node["node"], v.node["term"], v.node["commit"])
	fmt.Fprintln(table, "NODE\tROLE\tLAG\tCLIENTS\tRAFT")
	for _, m := range v.members {
		if m["reachable"] != "1" {
			m["role"] += ", unreachable"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", m["name"], m["role"], cmp.Or(m["lag"], "?"), cmp.Or(m["addr"], "?"), m["raft-addr"])
	}
	if err := table.Flush(); err != nil || v.node["leader"] != "" {
		return err
	}
	return errors.New("no leader is known")
}
