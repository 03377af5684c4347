package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// RaftSettings make a server a node of a group.
type RaftSettings struct {
	RaftNode            string // empty for a single server
	RaftMembers         []RaftMember
	RaftBind            string // empty for the node's address in RaftMembers
	RaftElectionTimeout time.Duration

	RaftSecret        string // read from RaftSecretFile
	RaftSecretFile    string
	RaftTLSCertFile   string
	RaftTLSKeyFile    string
	RaftTLSCACertFile string
}

// A RaftMember is a node's name, and where the other nodes reach it.
type RaftMember struct{ Name, Addr string }

// MaxRaftMembers bounds a group.
const MaxRaftMembers = 15

const minSecretLength = 16

var raftSection = section{"Group", []setting{{
	name:  "raft-node",
	doc:   "This node's name in `raft-members`. Without one, the server is a single server.",
	value: scalar(func(s *Settings) *string { return &s.RaftNode }, "name", checked(checkNodeName), verbatim),
}, {
	name:  "raft-members",
	doc:   "The nodes that form the group at its first start, or that a new node joins, this one among them. After that the log knows the members.",
	value: raftMembersValue,
}, {
	name:  "raft-bind",
	doc:   "Listen for the other nodes here, instead of at this node's address in `raft-members`.",
	value: scalar(func(s *Settings) *string { return &s.RaftBind }, "host:port", checked(checkHostPort), verbatim),
}, {
	name: "raft-election-timeout", initial: "600",
	doc:   "How long a leader may be silent before it is replaced; at least 150. One whose process has ended is replaced at once.",
	value: duration(time.Millisecond, 150, 600_000, func(s *Settings) *time.Duration { return &s.RaftElectionTimeout }),
}, {
	name:  "raft-secret-file",
	doc:   "A one-line file with a secret of 16 characters or more, the same on every node. Without it or `raft-tls-cert-file`, nodes talk on loopback only.",
	value: raftSecretValue,
}, {
	name:  "raft-tls-cert-file",
	doc:   "This node's certificate chain, in PEM, for mutual TLS between nodes. It must name the host of the node's address.",
	value: text("path", func(s *Settings) *string { return &s.RaftTLSCertFile }),
}, {
	name:  "raft-tls-key-file",
	doc:   "Its private key, in PEM, not encrypted.",
	value: text("path", func(s *Settings) *string { return &s.RaftTLSKeyFile }),
}, {
	name:  "raft-tls-ca-cert-file",
	doc:   "Authorities that sign the nodes' certificates, in PEM. Whoever has such a certificate can act as a node.",
	value: text("path", func(s *Settings) *string { return &s.RaftTLSCACertFile }),
}}}

// checked makes the parser of a word that may also be empty.
func checked(check func(string) error) func(string) (string, error) {
	return func(word string) (string, error) {
		if word == "" {
			return "", nil
		}
		return word, check(word)
	}
}

var nodeName = regexp.MustCompile(`^\w[\w.-]{0,62}$`)

func checkNodeName(name string) error {
	if !nodeName.MatchString(name) {
		return errors.New("a node's name is 1 to 63 letters, digits, underscores, dots and dashes")
	}
	return nil
}

func checkHostPort(addr string) error {
	const longest = 260
	host, port, err := net.SplitHostPort(addr)
	if n, _ := strconv.ParseUint(port, 10, 64); err != nil || n < 1 || n > maxPort || len(addr) > longest || checkHost(host) != nil {
		return errors.New("an address is an IP address or a host name, a colon and a port")
	}
	return nil
}

// Check says what is wrong with a member, if anything.
func (m RaftMember) Check() error {
	if err := errors.Join(checkNodeName(m.Name), checkHostPort(m.Addr)); err != nil {
		return errors.New(strings.ReplaceAll(err.Error(), "\n", ", and "))
	}
	if host, _, _ := net.SplitHostPort(m.Addr); net.ParseIP(host).IsUnspecified() {
		return errors.New("a member's address is where the others reach it: to listen on every address, set raft-bind")
	}
	return nil
}

var raftMembersValue = value{
	syntax: "name=host:port,...",
	list:   true,
	parse: func(s *Settings, words []string) error {
		var members []RaftMember
		for word := range strings.FieldsFuncSeq(strings.Join(words, ","), func(r rune) bool { return r == ',' }) {
			name, addr, found := strings.Cut(word, "=")
			if !found {
				return errors.New("each member is written name=host:port")
			}
			m := RaftMember{name, addr}
			if err := m.Check(); err != nil {
				return err
			}
			for _, other := range members {
				if other.Name == m.Name {
					return fmt.Errorf("two nodes are named %q", m.Name)
				} else if other.Addr == m.Addr {
					return fmt.Errorf("two nodes have the address %s", m.Addr)
				}
			}
			members = append(members, m)
		}
		if len(members) > MaxRaftMembers {
			return fmt.Errorf("a group has at most %d members", MaxRaftMembers)
		}
		s.RaftMembers = members
		return nil
	},
	format: func(s *Settings) string {
		var words []string
		for _, m := range s.RaftMembers {
			words = append(words, m.Name+"="+m.Addr)
		}
		return strings.Join(words, ",")
	},
}

var raftSecretValue = value{
	syntax: "path",
	parse: func(s *Settings, words []string) error {
		if s.RaftSecret, s.RaftSecretFile = "", ""; words[0] == "" {
			return nil
		}
		lines, err := readLines(words[0])
		if err != nil {
			return fmt.Errorf("cannot read the file: %w", err) // not naming it: it may be the secret itself
		}
		if len(lines[0]) < minSecretLength || strings.Join(lines[1:], "") != "" {
			return fmt.Errorf("the file must hold a secret of at least %d characters, alone on its first line", minSecretLength)
		}
		s.RaftSecret, s.RaftSecretFile = lines[0], words[0]
		return nil
	},
	format: func(s *Settings) string { return s.RaftSecretFile },
}

// RaftAddr returns where the other nodes reach this one, or "".
func (s *RaftSettings) RaftAddr() string {
	if i := slices.IndexFunc(s.RaftMembers, func(m RaftMember) bool { return m.Name == s.RaftNode }); i >= 0 {
		return s.RaftMembers[i].Addr
	}
	return ""
}

func (s *Settings) validateRaft() error {
	files := []string{s.RaftTLSCertFile, s.RaftTLSKeyFile, s.RaftTLSCACertFile}
	usesTLS := strings.Join(files, "") != ""
	switch {
	case s.RaftNode == "" && len(s.RaftMembers) > 0:
		return errors.New("raft-members needs raft-node, to say which of them this is")
	case s.RaftNode == "":
	case s.RaftAddr() == "":
		return fmt.Errorf("raft-members must list this node, as %s=host:port", s.RaftNode)
	case !s.Durable():
		return errors.New("a node of a group needs its log: it cannot have both appendonly no and save \"\"")
	case usesTLS && slices.Contains(files, ""):
		return errors.New("raft-tls-cert-file, raft-tls-key-file and raft-tls-ca-cert-file go together")
	case usesTLS && s.RaftSecret != "":
		return errors.New("set raft-secret-file or raft-tls-cert-file, not both")
	}
	return nil
}

// RaftCertificates reads the node's certificate and its authorities.
func (s *RaftSettings) RaftCertificates() (tls.Certificate, *x509.CertPool, error) {
	cert, err := tls.LoadX509KeyPair(s.RaftTLSCertFile, s.RaftTLSKeyFile)
	if err != nil {
		return cert, nil, fmt.Errorf("raft-tls-cert-file %q with raft-tls-key-file %q: %w", s.RaftTLSCertFile, s.RaftTLSKeyFile, withoutPath(err))
	}
	pool := x509.NewCertPool()
	if err := addCertFile(pool, s.RaftTLSCACertFile); err != nil {
		return cert, nil, fmt.Errorf("raft-tls-ca-cert-file %q: %w", s.RaftTLSCACertFile, withoutPath(err))
	}
	return cert, pool, nil
}
