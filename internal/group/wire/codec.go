package wire

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	pb "go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"sluice/internal/group/node"
	"sluice/internal/group/raftlog"
)

// A packet is a kind, the length and checksum of its body, and the body.
const headerSize = 9

type kind byte

const (
	kindHello     kind = 'H' // a greeting, as JSON; the answer is another
	kindMessage   kind = 'M' // a group's id, then one of Raft's messages
	kindPayload   kind = 'P' // of the snapshot that a message has announced
	kindState     kind = 'S' // ends that snapshot
	kindInstalled kind = 'I' // the answer to that
)

// protocol changes when nodes of two releases cannot work together.
const protocol = 1

const (
	maxHello = 16 << 10
	// maxMessage is generous: Raft counts the entries' size, but not what frames them.
	maxMessage = 2 * node.MaxAppend
	maxEntries = node.MaxAppend / 4
)

var limits = map[kind]int{
	kindHello: maxHello, kindMessage: maxMessage, kindPayload: raftlog.MaxPayload, kindState: maxHello, kindInstalled: 0,
}

// ErrMalformed is wrapped by every complaint about what a peer sent.
var ErrMalformed = errors.New("malformed input on the Raft port")

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: "+format, append([]any{ErrMalformed}, args...)...)
}

var (
	le         = binary.LittleEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// appendPacket appends a packet, whose body fill appends.
func appendPacket(dst []byte, k kind, fill func([]byte) []byte) []byte {
	start := len(dst)
	dst = fill(append(dst, byte(k), 0, 0, 0, 0, 0, 0, 0, 0))
	body := dst[start+headerSize:]
	le.PutUint32(dst[start+1:], uint32(len(body)))
	le.PutUint32(dst[start+5:], crc32.Checksum(body, castagnoli))
	return dst
}

func appendBytes(dst []byte, k kind, body []byte) []byte {
	return appendPacket(dst, k, func(b []byte) []byte { return append(b, body...) })
}

// A parser reads packets.
type parser struct {
	r    *bufio.Reader
	body []byte
}

// next reads a packet of one of some kinds. It allocates nothing for one that it
// refuses. The body is valid until the next call.
func (p *parser) next(kinds ...kind) (kind, []byte, error) {
	header, err := p.r.Peek(headerSize)
	if len(header) > 0 && !slices.Contains(kinds, kind(header[0])) {
		return 0, nil, malformed("unexpected packet %q; both nodes need the same secret or TLS settings", header[0])
	} else if err != nil {
		return 0, nil, err
	}
	k, size, sum := kind(header[0]), le.Uint32(header[1:]), le.Uint32(header[5:])
	if uint64(size) > uint64(limits[k]) {
		return 0, nil, malformed("a packet %q of %d bytes", k, size)
	}
	_, _ = p.r.Discard(headerSize)
	p.body = slices.Grow(p.body[:0], int(size))[:size]
	if _, err := io.ReadFull(p.r, p.body); err != nil {
		return 0, nil, err
	}
	if crc32.Checksum(p.body, castagnoli) != sum {
		return 0, nil, malformed("a packet fails its checksum")
	}
	return k, p.body, nil
}

type greeting struct {
	Protocol int `json:"protocol"`
	node.Hello
}

func appendHello(dst []byte, h node.Hello) []byte {
	body, _ := json.Marshal(greeting{protocol, h}) // it is all numbers and strings
	return appendBytes(dst, kindHello, body)
}

func parseHello(body []byte) (node.Hello, error) {
	var g greeting
	switch err := json.Unmarshal(body, &g); {
	case err != nil:
		return g.Hello, malformed("%v", err)
	case g.Protocol != protocol:
		return g.Hello, fmt.Errorf("the other node speaks version %d of the group's protocol, and this release version %d", g.Protocol, protocol)
	case !raftlog.ValidID(g.ID) || g.Name == "" || g.Addr == "":
		return g.Hello, malformed("a hello without a name, an address or an id")
	}
	return g.Hello, nil
}

func appendMessage(dst []byte, group uint64, m *pb.Message) []byte {
	return appendPacket(dst, kindMessage, func(b []byte) []byte {
		b, _ = proto.MarshalOptions{}.MarshalAppend(le.AppendUint64(b, group), m) // no field is required
		return b
	})
}

// parseMessage accepts only what one node's Raft sends to another's, since Raft
// trusts its input.
func parseMessage(body []byte) (group uint64, m *pb.Message, err error) {
	if len(body) < 8 {
		return 0, nil, malformed("a message without a group")
	}
	if err := checkFields(body[8:]); err != nil {
		return 0, nil, err
	}
	m = new(pb.Message)
	if err := (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(body[8:], m); err != nil {
		return 0, nil, malformed("%v", err)
	}
	if !raftlog.ValidID(m.GetFrom()) || !raftlog.ValidID(m.GetTo()) || m.GetTerm() == 0 || max(m.GetTerm(), m.GetIndex()) > 1<<62 {
		return 0, nil, malformed("a message with a bad sender, receiver, term or index")
	}
	switch m.GetType() {
	case pb.MsgApp:
		return le.Uint64(body), m, checkEntries(m)
	case pb.MsgHeartbeat, pb.MsgHeartbeatResp:
		if n := len(m.GetContext()); n != 0 && n != 8 {
			return 0, nil, malformed("a heartbeat with a context of %d bytes", n)
		}
	case pb.MsgAppResp, pb.MsgVote, pb.MsgVoteResp, pb.MsgPreVote, pb.MsgPreVoteResp, pb.MsgSnap, pb.MsgTimeoutNow:
	default:
		return 0, nil, malformed("a message of type %v", m.GetType())
	}
	if len(m.GetEntries()) > 0 {
		return 0, nil, malformed("entries in a message of type %v", m.GetType())
	}
	return le.Uint64(body), m, nil
}

// checkFields refuses, before it is decoded, a message that would take far more
// memory than its size.
func checkFields(b []byte) error {
	const entriesField, snapshotField, responsesField = 7, 9, 14
	for entries := 0; len(b) > 0; {
		number, _, size := protowire.ConsumeField(b)
		if number == entriesField {
			entries++
		}
		if size < 0 || number == snapshotField || number == responsesField || entries > maxEntries {
			return malformed("a message with a bad field, or too many entries")
		}
		b = b[size:]
	}
	return nil
}

func checkEntries(m *pb.Message) error {
	index, term := m.GetIndex(), m.GetLogTerm()
	for _, e := range m.GetEntries() {
		if e.GetIndex() != index+1 || e.GetTerm() < max(term, 1) || e.GetTerm() > m.GetTerm() {
			return malformed("entries out of order")
		}
		if _, err := raftlog.Decode(e); err != nil {
			return malformed("%v", err)
		}
		index, term = e.GetIndex(), e.GetTerm()
	}
	return nil
}
