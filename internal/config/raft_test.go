package config

import (
	"slices"
	"strings"
	"testing"
)

func TestMembersAreAddressesOrHostNames(t *testing.T) {
	want := []RaftMember{{"a", "127.0.0.1:7101"}, {"b", "[::1]:7102"}, {"queue-2", "queue-2.example:7100"}}
	for _, members := range []string{
		"a=127.0.0.1:7101,b=[::1]:7102,queue-2=queue-2.example:7100",
		"a=127.0.0.1:7101, b=[::1]:7102 queue-2=queue-2.example:7100",
	} {
		s := mustLoad(t, "--raft-node", "b", "--raft-members", members, "--raft-secret-file", tempFile(t, "sixteen characters\n"))
		if !slices.Equal(s.RaftMembers, want) || s.RaftAddr() != "[::1]:7102" || s.RaftSecret != "sixteen characters" {
			t.Errorf("%s: got %+v", members, s.RaftSettings)
		}
	}
}

func TestAGroupsSettingsAreChecked(t *testing.T) {
	const node = "--raft-node a --raft-members a=localhost:1"
	secret := " --raft-secret-file " + tempFile(t, "sixteen characters")
	for args, want := range map[string]string{
		"--raft-members a=localhost:1":                       "needs raft-node",
		"--raft-node b --raft-members a=localhost:1":         "must list this node",
		"--raft-node a=b":                                    "a node's name is",
		node + ",a=localhost:2":                              `two nodes are named "a"`,
		node + ",b=localhost:1":                              "two nodes have the address",
		node + ",b":                                          "name=host:port",
		node + ",b=localhost":                                "a colon and a port",
		node + ",b=localhost:65536":                          "a colon and a port",
		node + ",b=0.0.0.0:1":                                "set raft-bind",
		node + " --raft-tls-cert-file f":                     "go together",
		node + " --raft-secret-file " + tempFile(t, "short"): "at least 16",
		node + secret + " --raft-tls-cert-file f --raft-tls-key-file f --raft-tls-ca-cert-file f": "not both",
	} {
		if _, err := Load(strings.Fields(args)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
	if _, err := Load(append(strings.Fields(node), "--appendonly", "no", "--save", "")); err == nil || !strings.Contains(err.Error(), "needs its log") {
		t.Errorf("without a log: got %v", err)
	}
}
