package control

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"sluice/internal/acl"
	"sluice/internal/command"
	"sluice/internal/session"
	"sluice/proto"
)

func (ctl *controller) aclCommands() []session.Spec {
	const admin = command.Admin | command.NoScript
	return []session.Spec{
		{Name: "acl", Arity: -2},
		{Name: "acl|setuser", Arity: -3, Flags: admin | command.Global, Run: aclSetUser},
		{Name: "acl|deluser", Arity: -3, Flags: admin | command.Global, Run: aclDelUser},
		{Name: "acl|getuser", Arity: 3, Flags: admin, Run: aclGetUser},
		{Name: "acl|list", Arity: 2, Flags: admin, Run: func(c *session.Call) error { return listUsers(c, (*acl.User).String) }},
		{Name: "acl|users", Arity: 2, Flags: admin, Run: func(c *session.Call) error { return listUsers(c, (*acl.User).Name) }},
		{Name: "acl|log", Arity: -2, Flags: admin, Run: aclLog},
		{Name: "acl|dryrun", Arity: -4, Flags: admin, Run: aclDryRun},
		{Name: "acl|load", Arity: 2, Flags: admin | command.NoMulti, Run: ctl.aclLoad},
		{Name: "acl|save", Arity: 2, Flags: admin | command.NoMulti, Run: ctl.aclSave},
		{Name: "acl|whoami", Arity: 2, Flags: command.NoScript, Run: aclWhoAmI},
		{Name: "acl|cat", Arity: -2, Flags: command.NoScript, Run: aclCat},
		{Name: "acl|genpass", Arity: -2, Flags: command.NoScript, Run: aclGenPass},
	}
}

// errorReply makes a reply of an error that may quote a client or a file.
func errorReply(err error, more string) error {
	return command.Errorf("ERR %s%s", command.Printable([]byte(err.Error())), more)
}

func replyStrings(w *proto.Writer, header func(*proto.Writer, int), texts []string) {
	header(w, len(texts))
	for _, text := range texts {
		w.BulkString(text)
	}
}

func aclSetUser(c *session.Call) error {
	users, name := c.Service().Users(), string(c.Args[2])
	var rules []string
	for _, arg := range c.Args[3:] {
		rules = append(rules, string(arg))
	}
	err := users.Update(name, func(old *acl.User) (*acl.User, error) {
		if old == nil {
			return users.Rules().NewUser(name, rules...)
		}
		return users.Rules().Apply(old, rules...)
	})
	if err != nil {
		return errorReply(err, "")
	}
	c.EnforceRights()
	c.Reply.OK()
	return nil
}

func aclDelUser(c *session.Call) error {
	if slices.ContainsFunc(c.Args[2:], func(name []byte) bool { return string(name) == acl.DefaultName }) {
		return command.Error("ERR The 'default' user cannot be removed")
	}
	removed := 0
	for _, name := range c.Args[2:] {
		if c.Service().Users().Remove(string(name)) {
			removed++
		}
	}
	c.EnforceRights()
	c.Reply.Int(removed)
	return nil
}

func aclGetUser(c *session.Call) error {
	w, account := c.Reply, c.Service().Users().Find(string(c.Args[2]))
	if account == nil {
		w.Null()
		return nil
	}
	rights := func(s *acl.Selector) {
		for _, text := range [...]string{"commands", s.Commands(), "keys", s.Keys(), "channels", s.Channels()} {
			w.BulkString(text)
		}
	}
	u := account.User()
	root, others := u.Selectors()
	w.Map(6)
	w.BulkString("flags")
	replyStrings(w, (*proto.Writer).Set, u.Flags())
	w.BulkString("passwords")
	replyStrings(w, (*proto.Writer).Array, u.Digests())
	rights(root)
	w.BulkString("selectors")
	w.Array(len(others))
	for _, s := range others {
		w.Map(3)
		rights(s)
	}
	return nil
}

func listUsers(c *session.Call, show func(*acl.User) string) error {
	users := c.Service().Users().All()
	c.Reply.Array(len(users))
	for _, u := range users {
		c.Reply.BulkString(show(u))
	}
	return nil
}

func aclLog(c *session.Call) (err error) {
	w, log, count := c.Reply, &c.Service().Users().Denials, 10
	switch o := c.OptionsFrom(2); {
	case len(o) > 1:
		return command.ErrSubcommandSyntax(c.Args)
	case o.Flag("reset"):
		log.Reset()
		w.OK()
		return nil
	case o.More():
		if count, err = command.ParseInt(o.Next()); err != nil {
			return err
		}
	}
	entries := log.Latest(max(count, 0))
	w.Array(len(entries))
	for _, e := range entries {
		w.Map(7)
		w.BulkString("count")
		w.Int(e.Count)
		for _, text := range [...]string{
			"reason", e.Subject.String(), "context", e.Context, "object", e.Object, "username", e.User, "age-seconds",
		} {
			w.BulkString(text)
		}
		w.Double(time.Since(e.At).Round(time.Millisecond).Seconds())
		w.BulkString("client-info")
		w.BulkString(e.Client)
	}
	return nil
}

func aclDryRun(c *session.Call) error {
	account, args := c.Service().Users().Find(string(c.Args[2])), c.Args[3:]
	cmd, err := c.Service().Table().Resolve(args)
	switch {
	case account == nil:
		return command.Errorf("ERR User '%s' not found", command.Echo(c.Args[2]))
	case cmd == nil:
		return command.Errorf("ERR Command '%s' not found", command.Echo(args[0]))
	case err != nil:
		return err
	}
	denial, verb := cmd.Judge(account.User(), args, new(acl.Request)), "access"
	switch denial.Subject {
	case acl.Nothing:
		c.Reply.OK()
		return nil
	case acl.TheCommand:
		verb = "run"
	}
	c.Reply.BulkString(fmt.Sprintf("This user has no permissions to %s the '%s' %s", verb, denial.Object, denial.Subject))
	return nil
}

// withACLFile does work on the file while the connection waits.
func (ctl *controller) withACLFile(c *session.Call, work func(users *session.Users, path string) error) error {
	users, path := c.Service().Users(), c.Settings.ACLFile
	if path == "" {
		return command.Error("ERR This Redis instance is not configured to use an ACL file. Start it with aclfile to keep users in one.")
	}
	done := c.Await()
	go func() {
		ctl.aclFile.Lock()
		defer ctl.aclFile.Unlock()
		done(work(users, path))
	}()
	return nil
}

func (ctl *controller) aclLoad(c *session.Call) error {
	caller := c.Session()
	return ctl.withACLFile(c, func(users *session.Users, _ string) error {
		if err := users.Reload(caller); err != nil {
			return errorReply(err, ". WARNING: ACL errors detected, no change to the previously active ACL rules was performed")
		}
		return nil
	})
}

func (ctl *controller) aclSave(c *session.Call) error {
	return ctl.withACLFile(c, func(users *session.Users, path string) error {
		if err := acl.Save(path, users.All()); err != nil {
			return errorReply(fmt.Errorf("cannot save the users: %w", err), "")
		}
		return nil
	})
}

func aclWhoAmI(c *session.Call) error {
	c.Reply.BulkString(c.User().Name())
	return nil
}

func aclCat(c *session.Call) error {
	names := acl.AllCategories.Names()
	switch o := c.OptionsFrom(2); {
	case len(o) > 1:
		return command.ErrSubcommandSyntax(c.Args)
	case o.More():
		category := acl.CategoryNamed(string(o.Next()))
		if category == 0 {
			return command.Errorf("ERR Unknown category '%s'", command.Echo(c.Args[2]))
		}
		names = commandNames(c, func(cmd *session.Command) bool { return cmd.Needs.Categories&category != 0 })
	}
	replyStrings(c.Reply, (*proto.Writer).Array, names)
	return nil
}

func aclGenPass(c *session.Call) (err error) {
	const maxBits = 4096
	bits := 256
	switch o := c.OptionsFrom(2); {
	case len(o) > 1:
		return command.ErrSubcommandSyntax(c.Args)
	case o.More():
		if bits, err = command.ParseInt(o.Next()); err != nil {
			return err
		}
	}
	if bits <= 0 || bits > maxBits {
		return command.Errorf("ERR ACL GENPASS argument must be the number of bits for the output password, "+
			"a positive number up to %d", maxBits)
	}
	random := make([]byte, (bits+7)/8)
	rand.Read(random)
	c.Reply.BulkString(hex.EncodeToString(random)[:(bits+3)/4])
	return nil
}
