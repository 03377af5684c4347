package command

import (
	"fmt"
	"slices"
	"strings"
)

// table holds every command and subcommand, indexed by id. The rows are beside
// their functions, one file for each group.
var table []*command

// index finds a command by name, by open addressing.
var index [1024]*command

// The dispatcher and scripts must recognise these.
var execCommand, selectCommand, publishCommand *command

// The table is built here because some of its functions look commands up.
func init() {
	for _, group := range []struct {
		name  string
		specs []spec
	}{
		{"list", slices.Concat(listCommands, popCommands)},
		{"queue", queueCommands},
		{"string", stringCommands},
		{"bitmap", bitCommands},
		{"hash", hashCommands},
		{"set", setCommands},
		{"sorted-set", sortedSetCommands},
		{"stream", streamCommands},
		{"generic", slices.Concat(keyCommands, expiryCommands)},
		{"transactions", transactionCommands},
		{"scripting", scriptCommands},
		{"pubsub", pubsubCommands},
		{"connection", slices.Concat(connectionCommands, clientCommands)},
		{"server", slices.Concat(serverCommands, infoCommands, slowlogCommands, catalogCommands)},
	} {
		for _, s := range group.specs {
			register(&command{spec: s, id: len(table), upper: strings.ToUpper(s.name), group: group.name})
		}
	}
	execCommand, selectCommand, publishCommand = find([]byte("exec")), find([]byte("select")), find([]byte("publish"))
}

func register(c *command) {
	table = append(table, c)
	if parent, _, ok := strings.Cut(c.name, "|"); ok {
		container := find([]byte(parent))
		container.subcommands = append(container.subcommands, c)
		return
	}
	slot := slotOf([]byte(c.name))
	for index[slot] != nil {
		slot = (slot + 1) % uint(len(index))
	}
	index[slot] = c
}

func slotOf(name []byte) uint {
	const lower = 0x20
	n := uint(len(name))
	return (n*131 + uint(name[0]|lower)*37 + uint(name[n/2]|lower)*11 + uint(name[n-1]|lower)) % uint(len(index))
}

func find(name []byte) *command {
	if len(name) == 0 {
		return nil
	}
	for slot := slotOf(name); index[slot] != nil; slot = (slot + 1) % uint(len(index)) {
		if c := index[slot]; string(name) == c.upper || is(name, c.name) {
			return c
		}
	}
	return nil
}

func (c *command) subcommand(name []byte) *command {
	for _, sub := range c.subcommands {
		if is(name, sub.name[len(c.name)+1:]) {
			return sub
		}
	}
	return nil
}

// resolve finds the command that args call. With errArity it returns the
// command too.
func resolve(args [][]byte) (*command, error) {
	c := find(args[0])
	if c == nil {
		return nil, errUnknownCommand(args)
	}
	if c.subcommands != nil && len(args) > 1 {
		sub := c.subcommand(args[1])
		if sub == nil {
			return nil, errorf("ERR unknown subcommand '%s'. Try %s HELP.", echo(args[1]), strings.ToUpper(c.name))
		}
		c = sub
	}
	if !c.accepts(len(args)) {
		return c, errArity(c)
	}
	return c, nil
}

func errArity(c *command) error {
	return errorf("ERR wrong number of arguments for '%s' command", c.name)
}

func errSubcommandSyntax(c *call) error {
	return errorf("ERR unknown subcommand or wrong number of arguments for '%s'. Try %s HELP.",
		echo(c.args[1]), strings.ToUpper(string(c.args[0])))
}

func errUnknownCommand(args [][]byte) error {
	if name := strings.ToLower(echo(args[0])); unsupported[name] != "" {
		return errorf("ERR unknown command '%s': %s", echo(args[0]), unsupported[name])
	}
	var shown strings.Builder
	for _, arg := range args[1:] {
		if shown.Len() >= maxEcho {
			break
		}
		fmt.Fprintf(&shown, "'%s' ", printable(arg[:min(len(arg), maxEcho-shown.Len())]))
	}
	return errorf("ERR unknown command '%s', with args beginning with: %s", echo(args[0]), shown.String())
}

// unsupported says why Redis commands that are out of scope are missing.
var unsupported = func() map[string]string {
	reasons := map[string]string{}
	for feature, names := range map[string]string{
		"geospatial indexes": "geoadd geodist geohash geopos georadius georadius_ro georadiusbymember " +
			"georadiusbymember_ro geosearch geosearchstore",
		"HyperLogLog":            "pfadd pfcount pfmerge pfdebug pfselftest",
		"modules":                "module",
		"functions":              "function fcall fcall_ro",
		"cluster mode":           "cluster asking readonly readwrite ssubscribe sunsubscribe spublish",
		"replication":            "replicaof slaveof sync psync replconf failover wait",
		"stream consumer groups": "xgroup xreadgroup xack xpending xclaim xautoclaim",
	} {
		for name := range strings.FieldsSeq(names) {
			reasons[name] = "Sluice does not support " + feature
		}
	}
	return reasons
}()
