package session

import (
	"slices"

	"sluice/internal/acl"
	"sluice/internal/command"
	"sluice/internal/config"
	"sluice/proto"
	"sluice/shard"
)

// A Mirror runs the commands that a Redis server has run, from its append-only
// file or as its replica. They go through the ordinary table, but that server
// has already admitted them: no password, limit or expiry applies. It implements
// migrate.Runner.
type Mirror struct {
	runner   *Runner
	original *Table  // the start of the service's, with nothing renamed
	session  Session // no connection's, and in no list of clients
	reply    proto.Writer

	settings *config.Settings // those that the runner has a copy of, without the limits
}

// NewMirror returns a mirror for one goroutine, which may wait.
func (s *Service) NewMirror() *Mirror {
	m := &Mirror{runner: s.NewRunner(s.engine.NewMirror()), original: NewTable()}
	m.session.service, m.session.authenticated = s, true
	unrestricted := s.users.Rules().DefaultUser("")
	m.session.account.Store(acl.NewRegistry([]*acl.User{unrestricted}).Default())
	m.runner.call.bind(&m.session, m.runner, &m.reply, command.Nested)
	return m
}

// Tx returns the mirror's access to the shards.
func (m *Mirror) Tx() *shard.Tx { return m.runner.tx }

// DB returns the selected database.
func (m *Mirror) DB() int { return m.session.db }

// Knows reports whether args call a command that [Mirror.Run] takes.
func (m *Mirror) Knows(args [][]byte) bool {
	_, err := m.resolve(args)
	return err == nil
}

// resolve finds only what Redis passes on, so a file cannot stop or reconfigure
// the server. Redis passes on a client's command under the name that the client
// used, and one that it makes up itself under the original name.
func (m *Mirror) resolve(args [][]byte) (*Command, error) {
	cmd, err := m.original.Resolve(args)
	if cmd == nil {
		cmd, err = m.runner.service.table.Resolve(args)
	}
	switch {
	case err != nil:
		return nil, err
	case cmd.Flags.Has(command.Write | command.Scripting), slices.Contains(alsoPassedOn, cmd.Name):
		return cmd, nil
	}
	return nil, errUnknownCommand(args)
}

var alsoPassedOn = []string{"select", "publish", "script|load", "script|flush"}

// Run runs a command as part of the current unit of work. All shards are held.
func (m *Mirror) Run(args [][]byte) (err error) {
	r := m.runner
	c := &r.call
	if c.command, err = m.resolve(args); err != nil {
		return err
	}
	defer func() {
		if fault := recover(); fault != nil {
			r.service.logPanic(c.command, fault)
			err = errInternal
		}
	}()
	if settings := r.service.settings.Current(); settings != m.settings {
		limitless := *settings
		limitless.MaxMemory, limitless.BusyReplyThreshold, limitless.ProtoMaxBulkLen = 0, 0, config.MaxBulkLen
		m.settings = settings
		r.adopt(&limitless)
	}
	if c.command.Flags.Has(command.Compiles) { // before Redis 7, scripts were passed on as they were
		m.session.compiled = r.compile(sourceIn(queued{c.command, args}))
	}
	c.Args, m.reply.Buf = args, m.reply.Buf[:0]
	r.stats.commands[c.command.id].calls.Add(1)
	if err = c.invoke(r.tx, r.settings); err == nil && len(m.reply.Buf) > 0 && m.reply.Buf[0] == byte(proto.Error) {
		reply, _, _ := proto.NextToken(m.reply.Buf) // a script's failure is only in its reply
		err = command.Error(reply.Text)
	}
	return err
}

// Finish ends the unit of work, and returns the frame that it depends on.
func (m *Mirror) Finish() (frame uint64) {
	if frame = m.runner.tx.Finish(); len(m.runner.messages) > 0 {
		m.runner.deliver(&m.session, frame)
	}
	return frame
}

// Release gives back the shards.
func (m *Mirror) Release() { m.runner.tx.Release() }
