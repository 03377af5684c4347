package keys

import (
	"math"

	"sluice/internal/command"
)

func swapDB(c *command.Call) error {
	var dbs [2]int
	for i, which := range [...]string{"first", "second"} {
		var err error
		if dbs[i], err = command.ParseBetween(c.Args[1+i], math.MinInt32, math.MaxInt32); err != nil {
			return command.Errorf("ERR invalid %s DB index", which)
		}
	}
	if min(dbs[0], dbs[1]) < 0 || max(dbs[0], dbs[1]) >= c.Settings.Databases {
		return command.ErrDBRange
	}
	c.Data.Swap(dbs[0], dbs[1])
	c.Reply.OK()
	return nil
}
