package group

import (
	"os"
	"strings"
	"sync"
	"testing"

	"sluice/internal/journal"
	"sluice/internal/server"
	"sluice/test/harness"
)

// A slowDisk keeps whoever reads a snapshot waiting, until it is let go.
type slowDisk struct {
	journal.OS
	reached func()
	letGo   chan struct{}
}

type slowFile struct {
	journal.File
	disk *slowDisk
}

func (d *slowDisk) Open(path string, flag int) (journal.File, error) {
	f, err := d.OS.Open(path, flag)
	if err == nil && flag == os.O_RDONLY && strings.HasSuffix(path, ".snapshot") {
		f = slowFile{f, d}
	}
	return f, err
}

func (f slowFile) ReadAt(p []byte, offset int64) (int, error) {
	if offset > 0 { // past the header, which is read with the folder locked
		f.disk.reached()
		<-f.disk.letGo
	}
	return f.File.ReadAt(p, offset)
}

func TestANodeAnswersWhileItLoadsItsKeys(t *testing.T) {
	t.Parallel()
	leader := harness.StartGroup(t, 1, patient...).Nodes[0]
	c := leader.Dial(t)
	for _, key := range []string{"a", "b", "c", "d"} {
		c.Check("+OK", "SET", key, strings.Repeat("v", 1<<20))
	}

	loading := make(chan struct{})
	disk := &slowDisk{reached: sync.OnceFunc(func() { close(loading) }), letGo: make(chan struct{})}
	addr := "127.0.0.1:" + harness.FreePort(t)
	fresh := harness.StartWith(t, func(o *server.Options) { o.FS = disk }, append(patient,
		"--appendonly", "yes", "--raft-node", "b", "--raft-members", "a="+leader.RaftAddr+",b="+addr)...)
	letGo := sync.OnceFunc(func() { close(disk.letGo) })
	defer letGo()
	c.Check("+OK", "GROUP", "ADD", "b", addr)
	harness.WaitUntil(t, "the load has begun", func() bool {
		select {
		case <-loading:
			return true
		default:
			return false
		}
	})

	asker := fresh.Dial(t)
	asker.Check("+PONG", "PING")
	asker.Check(`"# Server...`, "INFO", "everything")
	await(t, asker, addrOf(leader), "SENTINEL", "GET-MASTER-ADDR-BY-NAME", "mymaster")
	asker.Check(`["slave" "127.0.0.1" :`+leader.Port()+` "sync" ...`, "ROLE")
	letGo()
	await(t, asker, `["slave" "127.0.0.1" :`+leader.Port()+` "connected" ...`, "ROLE")
}
