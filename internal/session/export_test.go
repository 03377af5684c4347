package session

var Unsupported = unsupported

func (t *Table) Find(name string) *Command { return t.find([]byte(name)) }

func (c *Command) HasFunction() bool { return c.Run != nil || c.runInSession != nil }
