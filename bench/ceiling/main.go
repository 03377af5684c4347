// Command ceiling is a gnet server that parses requests and sends canned
// replies. It stores nothing, so its speed is the most that any server on the
// same event loop and parser could reach.
package main

import (
	"flag"
	"fmt"
	"log"
	"net"
	"runtime"
	"strings"

	"github.com/panjf2000/gnet/v2"

	"sluice/proto"
)

func main() {
	bind := flag.String("bind", "127.0.0.1", "address to listen on")
	port := flag.String("port", "6379", "port to listen on")
	size := flag.Int("element-size", 64, "length of the element that every read returns")
	flag.String("dir", "", "ignored")
	flag.Parse()

	s := &server{element: proto.AppendBulk(nil, strings.Repeat("x", *size))}
	log.Fatal(gnet.Run(s, "tcp://"+net.JoinHostPort(*bind, *port),
		gnet.WithNumEventLoop(runtime.GOMAXPROCS(0)), gnet.WithTCPNoDelay(gnet.TCPNoDelay)))
}

var limits = proto.Limits{MaxArgs: 1 << 20, MaxBulk: 512 << 20, MaxInline: 64 << 10}

type server struct {
	gnet.BuiltinEventEngine
	element []byte // an encoded reply
}

// client is one connection's state, owned by its event loop.
type client struct {
	parser  proto.Parser
	args    [8][]byte
	partial []byte // the start of an incomplete request
	out     []byte
}

func (*server) OnOpen(conn gnet.Conn) ([]byte, gnet.Action) {
	conn.SetContext(new(client))
	return nil, gnet.None
}

func (s *server) OnTraffic(conn gnet.Conn) gnet.Action {
	c := conn.Context().(*client)
	in, err := conn.Next(-1)
	if err != nil {
		return gnet.Close
	}
	if len(c.partial) > 0 {
		c.partial = append(c.partial, in...)
		in = c.partial
	}
	for c.out = c.out[:0]; len(in) > 0; {
		args, n, err := c.parser.Parse(in, c.args[:0], &limits)
		if err != nil {
			return gnet.Close
		}
		if n == 0 {
			break
		}
		if in = in[n:]; len(args) > 0 {
			c.out = s.reply(c.out, args[0])
		}
	}
	c.partial = append(c.partial[:0], in...)
	if len(c.out) > 0 {
		if _, err := conn.Write(c.out); err != nil {
			return gnet.Close
		}
	}
	return gnet.None
}

func (s *server) reply(out, command []byte) []byte {
	switch string(command) {
	case "LPOP", "GET":
		return append(out, s.element...)
	case "RPUSH":
		return append(out, ":1\r\n"...)
	case "SET":
		return append(out, "+OK\r\n"...)
	case "DBSIZE":
		return append(out, ":0\r\n"...)
	case "PING":
		return append(out, "+PONG\r\n"...)
	}
	return fmt.Appendf(out, "-ERR unknown command %q\r\n", string(command))
}
