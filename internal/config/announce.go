package config

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
)

// Sentinel is how a group's node presents itself to clients.
type Sentinel struct {
	SentinelName string
	SentinelPass string // "" lets anyone ask who leads
	AnnounceHost string // see ClientAddr
	AnnouncePort int
}

var sentinelSection = section{"Clients of a group", []setting{{
	name: "sentinel-name", initial: "mymaster",
	doc:   "The name by which Sentinel clients ask for the leader.",
	value: word("name", 1, func(s *Settings) *string { return &s.SentinelName }),
}, {
	name: "sentinel-pass", change: live,
	doc:   "Password that lets a client ask who leads, and nothing else. Without it, asking needs none, even with `requirepass`.",
	value: text("password", func(s *Settings) *string { return &s.SentinelPass }),
}, {
	name: "announce-host", derived: "the address bound, or this node's host in raft-members",
	doc:   "Host name or address that clients are given for this node.",
	value: word("host", 0, func(s *Settings) *string { return &s.AnnounceHost }),
}, {
	name: "announce-port", initial: "0",
	doc:   "Port that clients are given for this node; 0 is `port`, or else `tls-port`.",
	value: integer(0, maxPort, func(s *Settings) *int { return &s.AnnouncePort }),
}}}

// word is text that can stand between spaces, as it does in +switch-master.
func word(syntax string, shortest int, field func(*Settings) *string) value {
	v := text(syntax, field)
	parse := v.parse
	v.parse = func(s *Settings, words []string) error {
		if len(words[0]) < shortest || strings.ContainsFunc(words[0], func(r rune) bool { return r <= ' ' || r > '~' || r == ',' }) {
			return errors.New("want printable ASCII, with no space or comma")
		}
		return parse(s, words)
	}
	return v
}

// ClientAddr returns the host and port that clients are given for this node.
// raftHost is where its peers reach it, and boundPort its plain port, or 0.
func (s *Settings) ClientAddr(raftHost string, boundPort int) string {
	port := strconv.Itoa(cmp.Or(s.AnnouncePort, boundPort, s.TLSPort))
	var outer, loopback, wildcard string
	for _, bind := range s.Bind {
		host := strings.TrimPrefix(bind, "-")
		switch addr, _ := netip.ParseAddr(host); {
		case strings.HasSuffix(host, "*"), addr.IsUnspecified():
			name, _ := os.Hostname()
			wildcard = cmp.Or(raftHost, name)
		case addr.IsLoopback(), host == "localhost":
			loopback = cmp.Or(loopback, host)
		default:
			outer = cmp.Or(outer, host)
		}
	}
	return net.JoinHostPort(cmp.Or(strings.Trim(s.AnnounceHost, "[]"), outer, wildcard, loopback), port)
}
