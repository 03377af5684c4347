package control

import (
	"sluice/internal/command"
	"sluice/internal/config"
	"sluice/internal/session"
)

func (ctl *controller) configCommands() []session.Spec {
	return []session.Spec{
		{Name: "config", Arity: -2},
		{Name: "config|get", Arity: -3, Flags: command.Admin | command.NoScript, Run: ctl.configGet},
		{Name: "config|set", Arity: -4, Flags: command.Admin | command.NoScript, Run: ctl.configSet},
		{Name: "config|resetstat", Arity: 2, Flags: command.Admin | command.NoScript | command.Global, Run: configResetStat},
	}
}

func (ctl *controller) configGet(c *session.Call) error {
	var patterns []string
	for _, arg := range c.Args[2:] {
		patterns = append(patterns, string(arg))
	}
	pairs := ctl.Settings.Get(patterns...)
	c.Reply.Map(len(pairs))
	for _, pair := range pairs {
		c.Reply.BulkString(pair.Name)
		c.Reply.BulkString(pair.Value)
	}
	return nil
}

func (ctl *controller) configSet(c *session.Call) error {
	if len(c.Args)%2 != 0 {
		return command.ErrSyntax
	}
	var pairs []config.Pair
	for i := 2; i < len(c.Args); i += 2 {
		pairs = append(pairs, config.Pair{Name: string(c.Args[i]), Value: string(c.Args[i+1])})
	}
	if err := ctl.Settings.Set(pairs); err != nil {
		return err
	}
	c.ReloadSettings()
	c.Reply.OK()
	return nil
}

func configResetStat(c *session.Call) error {
	c.ResetStats()
	c.Reply.OK()
	return nil
}
