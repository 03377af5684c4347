// Package payloads has DUMP and RESTORE, which exchange values with Redis.
package payloads

import (
	"errors"
	"math"

	"sluice/internal/command"
	"sluice/internal/migrate"
	"sluice/internal/migrate/rdb"
)

// Commands are the family's rows.
var Commands = []command.Spec{
	{Name: "dump", Arity: 2, Flags: command.Read, Keys: command.OneKey, Run: dump},
	{Name: "restore", Arity: -4, Flags: command.Write | command.Grows, Keys: command.OneKey, Run: restore},
	// What MIGRATE sends from a node of a cluster.
	{Name: "restore-asking", Arity: -4, Flags: command.Write | command.Grows, Keys: command.OneKey, Run: restore},
}

func dump(c *command.Call) error {
	if k := c.Data.Key(c.Key()); k.Exists() {
		c.Reply.Bulk(migrate.Dump(&k))
	} else {
		c.Reply.Null()
	}
	return nil
}

type restoreOptions struct{ replace, absolute bool }

// parseRestoreOptions checks IDLETIME and FREQ, but they serve only eviction.
func parseRestoreOptions(o command.Options) (options restoreOptions, err error) {
	for idle, frequency := false, false; o.More() && err == nil; {
		switch {
		case o.Flag("replace"):
			options.replace = true
		case o.Flag("absttl"):
			options.absolute = true
		case !frequency && o.Valued("idletime"):
			idle = true
			_, err = parseUpTo(o.Next(), math.MaxInt, "ERR Invalid IDLETIME value, must be >= 0")
		case !idle && o.Valued("freq"):
			frequency = true
			_, err = parseUpTo(o.Next(), math.MaxUint8, "ERR Invalid FREQ value, must be >= 0 and <= 255")
		default:
			err = command.ErrSyntax
		}
	}
	return options, err
}

func parseUpTo(arg []byte, most int, outOfRange command.Error) (int, error) {
	n, err := command.ParseInt(arg)
	if err == nil && (n < 0 || n > most) {
		err = outOfRange
	}
	return n, err
}

func restore(c *command.Call) error {
	options, err := parseRestoreOptions(c.OptionsFrom(4))
	if err != nil {
		return err
	}
	k := c.Data.Key(c.Key())
	if k.Exists() && !options.replace {
		return command.Error("BUSYKEY Target key name already exists.")
	}
	ttl, err := parseUpTo(c.Args[2], math.MaxInt, "ERR Invalid TTL value, must be >= 0")
	if err != nil {
		return err
	}
	payload, err := migrate.CheckPayload(c.Args[3])
	if err != nil {
		return refusal(err)
	}
	expiresAt := int64(ttl)
	if ttl != 0 && !options.absolute {
		now := c.Data.Present()
		expiresAt = now + min(expiresAt, math.MaxInt64-now)
	}
	k.Delete()
	payload.Restore(c.Data, c.Key())
	if ttl != 0 {
		k = c.Data.Key(c.Key())
		k.ExpireAt(expiresAt)
	}
	c.Reply.OK()
	return nil
}

func refusal(err error) error {
	if unsupported, ok := errors.AsType[*migrate.UnsupportedError](err); ok {
		return command.Errorf("ERR %v", unsupported)
	}
	if errors.Is(err, rdb.ErrPayload) {
		return command.Error("ERR DUMP payload version or checksum are wrong")
	}
	return command.Error("ERR Bad data format")
}
