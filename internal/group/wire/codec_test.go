package wire

import (
	"bufio"
	"bytes"
	"errors"
	"slices"
	"testing"

	pb "go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"sluice/internal/group/node"
	"sluice/internal/group/raftlog"
)

func message(kind pb.MessageType, entries ...*pb.Entry) *pb.Message {
	return &pb.Message{
		Type: kind.Enum(), From: new(uint64(1)), To: new(uint64(2)), Term: new(uint64(3)), Index: new(uint64(9)), LogTerm: new(uint64(2)), Entries: entries,
	}
}

func entry(index, term uint64, data []byte) *pb.Entry {
	return &pb.Entry{Index: new(index), Term: new(term), Data: data}
}

func piece(term uint64, size int) []byte {
	return raftlog.Stamp{Term: term, Sequence: 1, First: true, Last: true}.Append(make([]byte, size))
}

func hello(id uint64) node.Hello {
	return node.Hello{Identity: raftlog.Identity{Name: "a", ID: id}, Addr: "localhost:1"}
}

func edited(m *pb.Message, edit func(*pb.Message)) []byte {
	edit(m)
	return appendMessage(nil, 7, m)
}

var roster = raftlog.Roster{Members: []raftlog.Member{{Name: "a", Addr: "localhost:1", ID: 1, Voter: true}}}

func goodPackets() [][]byte {
	return [][]byte{
		appendHello(nil, hello(1)),
		appendMessage(nil, 7, message(pb.MsgHeartbeat)),
		appendMessage(nil, 7, message(pb.MsgApp, entry(10, 3, nil), entry(11, 3, piece(3, 5)), entry(12, 3, roster.Data()))),
	}
}

func badPackets() map[string][]byte {
	flipped := appendMessage(nil, 7, message(pb.MsgVote))
	flipped[headerSize] ^= 1
	return map[string][]byte{
		"another protocol":       []byte("*1\r\n$4\r\nPING\r\n"),
		"an oversized message":   {byte(kindMessage), 0xFF, 0xFF, 0xFF, 0xFF, 0, 0, 0, 0},
		"an oversized hello":     {byte(kindHello), 1, 0, 1, 0, 0, 0, 0, 0},
		"a flipped bit":          flipped,
		"a hello that is not":    appendBytes(nil, kindHello, []byte("[")),
		"a hello without an id":  appendHello(nil, hello(0)),
		"a stray snapshot piece": appendBytes(nil, kindPayload, []byte{1}),
		"no group":               appendBytes(nil, kindMessage, []byte{1}),
		"no protobuf":            appendBytes(nil, kindMessage, bytes.Repeat([]byte{0xFF}, 20)),
		"a proposal":             appendMessage(nil, 7, message(pb.MsgProp)),
		"a local message":        appendMessage(nil, 7, message(pb.MsgStorageAppendResp)),
		"no term":                edited(message(pb.MsgVote), func(m *pb.Message) { m.Term = nil }),
		"a reserved sender":      edited(message(pb.MsgVote), func(m *pb.Message) { m.From = new(uint64(1<<64 - 1)) }),
		"a short context":        edited(message(pb.MsgHeartbeatResp), func(m *pb.Message) { m.Context = []byte{1} }),
		"nested messages":        edited(message(pb.MsgVote), func(m *pb.Message) { m.Responses = []*pb.Message{{}} }),
		"an inline snapshot":     edited(message(pb.MsgSnap), func(m *pb.Message) { m.Snapshot = &pb.Snapshot{} }),
		"a flood of entries":     appendMessage(nil, 7, message(pb.MsgApp, slices.Repeat([]*pb.Entry{{}}, maxEntries+1)...)),
		"entries in a vote":      appendMessage(nil, 7, message(pb.MsgVote, entry(10, 3, nil))),
		"a gap between entries":  appendMessage(nil, 7, message(pb.MsgApp, entry(10, 3, nil), entry(12, 3, nil))),
		"an entry of the future": appendMessage(nil, 7, message(pb.MsgApp, entry(10, 4, nil))),
		"another term's frame":   appendMessage(nil, 7, message(pb.MsgApp, entry(10, 3, piece(2, 5)))),
		"a roster with no voter": appendMessage(nil, 7, message(pb.MsgApp, entry(10, 3, raftlog.Roster{}.Data()))),
	}
}

// parse reads one packet as a connection would.
func parse(p *parser) (*pb.Message, error) {
	k, body, err := p.next(kindHello, kindMessage)
	if err != nil {
		return nil, err
	}
	if k == kindHello {
		_, err := parseHello(body)
		return nil, err
	}
	_, m, err := parseMessage(body)
	return m, err
}

func parserOf(input []byte) *parser { return &parser{r: bufio.NewReader(bytes.NewReader(input))} }

func TestPacketsAreCheckedBeforeRaftSeesThem(t *testing.T) {
	for _, packet := range goodPackets() {
		if _, err := parse(parserOf(packet)); err != nil {
			t.Errorf("%q: %v", packet, err)
		}
	}
	for name, packet := range badPackets() {
		if _, err := parse(parserOf(packet)); !errors.Is(err, ErrMalformed) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

// Raft may fill a message with entries of any size.
func TestTheLargestMessagesFit(t *testing.T) {
	for _, data := range [][]byte{nil, piece(3, 0), piece(3, raftlog.PieceSize)} {
		m := message(pb.MsgApp)
		for size := 0; size <= node.MaxAppend; {
			e := entry(10+uint64(len(m.Entries)), 3, data)
			e.Type = pb.EntryNormal.Enum()
			m.Entries, size = append(m.Entries, e), size+proto.Size(e)
		}
		if _, err := parse(parserOf(appendMessage(nil, 7, m))); err != nil {
			t.Errorf("%d entries of %d bytes: %v", len(m.Entries), len(data), err)
		}
	}
}

func FuzzParser(f *testing.F) {
	for _, packet := range goodPackets() {
		f.Add(packet)
		f.Add(packet[headerSize:])
	}
	for _, packet := range badPackets() {
		f.Add(packet[:min(len(packet), 1000)])
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		// As a body too, since chance does not get past the checksum.
		for _, input := range [][]byte{input, appendBytes(nil, kindMessage, input), appendBytes(nil, kindHello, input)} {
			p := parserOf(input)
			m, err := parse(p)
			if cap(p.body) > 2*maxMessage {
				t.Fatalf("a buffer of %d bytes", cap(p.body))
			}
			if err != nil || m == nil {
				continue
			}
			if again, err := parse(parserOf(appendMessage(nil, 7, m))); err != nil || !proto.Equal(m, again) {
				t.Fatalf("%v came back as %v: %v", m, again, err)
			}
		}
	})
}
