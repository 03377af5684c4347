package main

import (
	"crypto/sha1"
	"fmt"

	"sluice/bench/load"
)

// scripts are what the group "scripts" runs, and the integer that each returns.
var scripts = []struct {
	name, title, source string
	result              int
}{
	{"empty", "return 1", "return 1", 1},
	{"job", "decode JSON, six commands, encode", `
		local job = cjson.decode(ARGV[1])
		job.attempts = job.attempts + 1
		redis.call('RPUSH', KEYS[1], job.id)
		redis.call('HSET', KEYS[2], 'state', 'active', 'data', cjson.encode(job))
		redis.call('ZADD', KEYS[3], 1797727460877 + job.attempts, job.id)
		local id = redis.call('LPOP', KEYS[1])
		redis.call('HINCRBY', KEYS[2], 'runs', 1)
		return redis.call('ZREM', KEYS[3], id)`, 1},
	{"tables", "build and walk 50 small tables", `
		local jobs, sum = {}, 0
		for i = 1, 50 do jobs[i] = {id = i, name = 'job', tries = i % 3} end
		for _, job in ipairs(jobs) do
			for _, value in pairs(job) do
				if type(value) == 'number' then sum = sum + value end
			end
		end
		return sum`, 1326},
	{"arithmetic", "1,000 turns of arithmetic", `
		local sum = 0
		for i = 1, 1000 do sum = sum + i * 2 - i % 7 end
		return sum`, 997997},
}

// scriptRows returns a row for each script without a pipeline, and one with.
func scriptRows() (rows []row) {
	for _, pipeline := range []int{1, 16} {
		how := "no pipeline"
		if pipeline > 1 {
			how = fmt.Sprint("pipeline ", pipeline)
		}
		for _, s := range scripts {
			sha := fmt.Sprintf("%x", sha1.Sum([]byte(s.source)))
			rows = append(rows, row{
				name:  fmt.Sprintf("script-%s-%d", s.name, pipeline),
				title: fmt.Sprintf("EVALSHA: %s, %s", s.title, how),
				setup: func(c *contender) error {
					_, err := c.Conn.Do("SCRIPT", "LOAD", s.source)
					return err
				},
				load: func(*contender) load.Workload { return load.Script(sha, s.result, pipeline) },
			})
		}
	}
	return rows
}
