//go:build interop

package interop

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sluice/test/harness"
)

// noTrueValue are the fields of Redis's INFO that describe what Sluice does not
// have or does not count.
var noTrueValue = strings.Fields(`redis_build_id atomicvar_api gcc_version hz configured_hz lru_clock
	used_memory_lua used_memory_lua_human used_memory_vm_eval used_memory_vm_total used_memory_vm_total_human mem_aof_buffer
	current_save_keys_processed current_save_keys_total rdb_changes_since_last_save rdb_last_load_keys_expired
	rdb_last_load_keys_loaded aof_buffer_length aof_pending_bio_fsync aof_delayed_fsync
	total_net_repl_input_bytes total_net_repl_output_bytes instantaneous_input_repl_kbps instantaneous_output_repl_kbps
	expire_cycle_cpu_milliseconds dump_payload_sanitizations reply_buffer_shrinks reply_buffer_expands
	used_cpu_sys_main_thread used_cpu_user_main_thread`)

func TestINFOHasRedissFieldsInRedissSectionsAndForms(t *testing.T) {
	numbers := regexp.MustCompile(`-?\d+`)
	forms := func(srv *harness.Server) map[string]string {
		c := srv.Dial(t)
		c.Check("+OK", "SET", "k", "v", "EX", 100)
		c.Check("-WRONGTYPE...", "LPOP", "k")
		fields, section := map[string]string{}, ""
		for line := range strings.Lines(c.Do("INFO", "everything").Text) {
			name, value, isField := strings.Cut(strings.TrimSpace(line), ":")
			switch {
			case !isField:
				section = name
			case strings.HasSuffix(name, "_human") || !regexp.MustCompile(`^([-\d.%]+|.*=.*)$`).MatchString(value):
				fields[name] = section
			default:
				fields[name] = section + " " + numbers.ReplaceAllString(value, "9")
			}
		}
		return fields
	}
	redis := forms(harness.SpawnRedis(t, "--appendonly", "yes").Server)
	sluice := forms(harness.Start(t, "--appendonly", "yes"))
	for _, name := range slices.Sorted(maps.Keys(redis)) {
		excused := slices.Contains(noTrueValue, name) && sluice[name] == "" || strings.HasSuffix(name, "_ping") || name == "redis_git_sha1"
		if sluice[name] != redis[name] && !excused {
			t.Errorf("%s: %q, and in Redis %q", name, sluice[name], redis[name])
		}
	}
}

func TestCONFIGGETAgreesWithRedisWhereTheyBehaveAlike(t *testing.T) {
	redis, sluice := harness.SpawnRedis(t).Dial(t), harness.Start(t).Dial(t)
	for name := range strings.FieldsSeq(`cluster-enabled daemonize supervised replicaof slaveof notify-keyspace-events aclfile
		min-replicas-to-write maxmemory-clients maxmemory-policy aof-load-truncated hash-max-* set-max-* zset-max-* stream-node-*
		latency-* lazyfree-* enable-* rename-command`) {
		if got, want := sluice.Do("CONFIG", "GET", name).Sorted(2), redis.Do("CONFIG", "GET", name).Sorted(2); got.String() != want.String() {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
}

func TestRedisPyParsesWhatTheServerSaysOfItself(t *testing.T) {
	const program = `
import sys, redis
r = redis.Redis(host="127.0.0.1", port=int(sys.argv[1]), client_name="me")
me, info = r.client_info(), r.info()
assert me["name"] == "me" and me["tot-mem"] > 0, me
assert info["total_system_memory"] > info["used_memory"] and info["used_memory_peak_perc"].endswith("%"), info
assert r.config_get("cluster-enabled") == {"cluster-enabled": "no"}
`
	run(t, command(t, "/usr/bin/python3", "-c", program, harness.Start(t).Port()))
}

func TestAnyCommandOfRedisMayBeRemoved(t *testing.T) {
	var args []string
	for _, name := range harness.SpawnRedis(t).Dial(t).Do("COMMAND", "LIST").Strings() {
		if !strings.Contains(name, "|") && name != "info" { // which the harness needs
			args = append(args, "--rename-command", name, "")
		}
	}
	harness.Start(t, args...).Dial(t).Check("-ERR unknown command...", "GET", "k")
}
