package console

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"sluice/internal/client"
	"sluice/internal/visible"
	"sluice/proto"
)

// A heading is what every page is told besides its queues.
type heading struct {
	Now       int64   `json:"now"` // Unix milliseconds: the browser's clock may differ
	User      string  `json:"user"`
	Databases int     `json:"databases"`
	Server    *server `json:"server"` // nil if the user may not ask
}

type server struct {
	Version    string        `json:"version"`
	UptimeMs   int64         `json:"uptimeMs"`
	Clients    int64         `json:"clients"`
	UsedMemory int64         `json:"usedMemory"`
	MaxMemory  int64         `json:"maxMemory"`
	Keys       map[int]int64 `json:"keys"` // by database, if it has any
	Log        *log          `json:"log"`  // nil when data is kept in memory only
	Follows    bool          `json:"follows"`
	Primary    string        `json:"primary"` // the address of whom it follows, if that is known
	Group      []node        `json:"group"`   // nil for a single server
}

type log struct {
	Bytes      int64  `json:"bytes"`
	Compacting bool   `json:"compacting"`
	Fault      string `json:"fault"` // why it takes no writes, or ""
	// Uncompacted says that the last compaction failed.
	Uncompacted bool `json:"uncompacted"`
}

// A node is a member of the group.
type node struct {
	Name      string `json:"name"`
	Role      string `json:"role"`
	Address   string `json:"address"`
	Self      bool   `json:"self"`
	Reachable bool   `json:"reachable"`
	Lag       *int64 `json:"lag"` // in entries of the log; nil if this node does not know
}

// fields are the names and values of a reply.
type fields map[string]string

func (f fields) number(name string) int64 {
	n, _ := strconv.ParseInt(f[name], 10, 64)
	return n
}

// withheld reports whether err is the server's way to keep a command from this user.
func withheld(err error) bool {
	return client.Code(err) == "NOPERM" || client.Code(err) == "ERR" && strings.Contains(err.Error(), "unknown command")
}

func (c *console) heading(v *visit) (heading, error) {
	h := heading{Now: time.Now().UnixMilli(), User: visible.Escape(v.user), Databases: c.Databases}
	reply, err := v.conn.Call("INFO", "server", "clients", "memory", "persistence", "replication", "keyspace")
	if withheld(err) {
		return h, nil
	} else if err != nil {
		return h, err
	}
	info := fields{}
	for line := range strings.Lines(string(reply.Text)) {
		if name, value, ok := strings.Cut(strings.TrimSpace(line), ":"); ok {
			info[name] = value
		}
	}
	h.Server = serverOf(info)
	if self := info["raft_node"]; self != "" {
		if reply, err = v.conn.Call("GROUP", "STATUS"); err != nil && !withheld(err) {
			return h, err
		}
		h.Server.Group = groupOf(reply, self)
	}
	return h, nil
}

func serverOf(info fields) *server {
	s := &server{
		Version: info["sluice_version"], UptimeMs: 1000 * info.number("uptime_in_seconds"), Clients: info.number("connected_clients"),
		UsedMemory: info.number("used_memory"), MaxMemory: info.number("maxmemory"), Keys: map[int]int64{}, Follows: info["role"] == "slave",
	}
	if info.number("master_port") != 0 {
		s.Primary = info["master_host"] + ":" + info["master_port"]
	}
	if info["aof_enabled"] == "1" {
		s.Log = &log{
			Bytes: info.number("aof_current_size"), Compacting: info["aof_rewrite_in_progress"] == "1",
			Fault: info["aof_last_write_error"], Uncompacted: info["aof_last_bgrewrite_status"] == "err",
		}
	}
	for name, value := range info { // db0:keys=1,expires=0,...
		if db, err := strconv.Atoi(strings.TrimPrefix(name, "db")); err == nil {
			keys, _, _ := strings.Cut(strings.TrimPrefix(value, "keys="), ",")
			s.Keys[db], _ = strconv.ParseInt(keys, 10, 64)
		}
	}
	return s
}

// groupOf reads GROUP STATUS: a map about this node, then one for each member.
func groupOf(status proto.Reply, self string) []node {
	nodes := []node{}
	for _, item := range status.Items[min(len(status.Items), 1):] {
		member := fields{}
		for pair := range slices.Chunk(item.Items, 2) {
			member[string(pair[0].Text)] = string(pair[len(pair)-1].Text)
		}
		n := node{
			Name: member["name"], Role: member["role"], Address: member["addr"],
			Self: member["name"] == self, Reachable: member["reachable"] == "1",
		}
		if member["lag"] != "" {
			n.Lag = new(member.number("lag"))
		}
		nodes = append(nodes, n)
	}
	return nodes
}
