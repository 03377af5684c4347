package control

import (
	"cmp"
	"fmt"

	"sluice/internal/command"
	"sluice/internal/process"
	"sluice/internal/session"
)

func (r *report) writeMemory() {
	resident, dataset := process.ResidentBytes(), int64(r.Total.Bytes)
	overhead, heap := r.UsedMemory-dataset, process.Heap()
	r.bytes("used_memory", r.UsedMemory)
	r.bytes("used_memory_rss", resident)
	r.bytes("used_memory_peak", r.PeakMemory)
	r.percentage("used_memory_peak_perc", r.UsedMemory, r.PeakMemory)
	r.field("used_memory_overhead", overhead)
	r.field("used_memory_startup", overhead)
	r.field("used_memory_dataset", dataset)
	r.percentage("used_memory_dataset_perc", dataset, r.UsedMemory-overhead)
	r.field("allocator_allocated", heap.Allocated)
	r.field("allocator_active", heap.Active)
	r.field("allocator_resident", heap.Resident)
	r.bytes("total_system_memory", process.SystemMemory())
	r.field("used_memory_scripts_eval", r.ScriptBytes)
	r.bytes("used_memory_scripts", int64(r.ScriptBytes))
	r.field("number_of_cached_scripts", r.Scripts)
	r.bytes("maxmemory", r.settings.MaxMemory)
	r.field("maxmemory_policy", r.settings.EvictionPolicy)
	r.excess("allocator_frag", heap.Active, heap.Allocated)
	r.excess("allocator_rss", heap.Resident, heap.Active)
	r.excess("rss_overhead", resident, heap.Resident)
	r.excess("mem_fragmentation", resident, r.UsedMemory)
	r.field("mem_clients_normal", r.Buffers.Total)
	r.field("mem_allocator", "go")
	r.zeros(`number_of_functions number_of_libraries used_memory_vm_functions used_memory_functions
		mem_not_counted_for_evict mem_replication_backlog mem_total_replication_buffers mem_clients_slaves
		mem_cluster_links active_defrag_running lazyfree_pending_objects lazyfreed_objects`)
}

func (r *report) percentage(name string, part, whole int64) {
	r.fieldf(name, "%.2f%%", 100*float64(part)/float64(max(whole, 1)))
}

// excess writes by how much one size exceeds another, as a ratio and in bytes.
func (r *report) excess(name string, size, base int64) {
	r.fieldf(name+"_ratio", "%.2f", float64(size)/float64(max(base, 1)))
	r.field(name+"_bytes", size-base)
}

var memoryCommands = []session.Spec{
	{Name: "memory|stats", Arity: 2, Flags: command.Global, Run: memoryStats},
	{Name: "memory|doctor", Arity: 2, Flags: command.Global, Run: memoryDoctor},
}

// memoryStats gives the figures of INFO memory under the names of MEMORY STATS.
func memoryStats(c *session.Call) error {
	census, heap, resident := c.Census(), process.Heap(), process.ResidentBytes()
	used, dataset, keys := census.UsedMemory, int64(census.Total.Bytes), int64(census.Total.Keys)
	m := beginMap(c.Reply)
	size := func(name string, bytes int64) { m.field(name).Int64(bytes) }
	ratio := func(name string, a, b int64) { m.field(name).Double(float64(a) / float64(max(b, 1))) }
	excess := func(ratioName, bytesName string, a, b int64) {
		ratio(ratioName, a, b)
		size(bytesName, a-b)
	}
	size("peak.allocated", census.PeakMemory)
	size("total.allocated", used)
	size("startup.allocated", used-dataset)
	size("clients.normal", int64(census.Buffers.Total))
	size("lua.caches", int64(census.ScriptBytes))
	size("overhead.total", used-dataset)
	size("keys.count", keys)
	size("keys.bytes-per-key", dataset/max(keys, 1))
	size("dataset.bytes", dataset)
	ratio("dataset.percentage", 100*dataset, used)
	ratio("peak.percentage", 100*used, census.PeakMemory)
	size("allocator.allocated", heap.Allocated)
	size("allocator.active", heap.Active)
	size("allocator.resident", heap.Resident)
	excess("allocator-fragmentation.ratio", "allocator-fragmentation.bytes", heap.Active, heap.Allocated)
	excess("allocator-rss.ratio", "allocator-rss.bytes", heap.Resident, heap.Active)
	excess("rss-overhead.ratio", "rss-overhead.bytes", resident, heap.Resident)
	excess("fragmentation", "fragmentation.bytes", resident, used)
	m.end()
	return nil
}

// memoryDoctor points out the figures that are out of the ordinary.
func memoryDoctor(c *session.Call) error {
	const noise = 64 << 20 // what the runtime and the connections may take in any case
	census, resident, limit := c.Census(), process.ResidentBytes(), c.Settings.MaxMemory
	used, findings := census.UsedMemory, ""
	if limit > 0 && used > limit/10*9 {
		findings += fmt.Sprintf("The data takes %d%% of maxmemory. Past it, writes that add data are refused.\n", 100*used/limit)
	}
	if buffers := int64(census.Buffers.Total); buffers > max(used, noise) {
		findings += fmt.Sprintf("Connections hold %d MiB, more than the data. CLIENT LIST shows which, as tot-mem.\n", buffers>>20)
	}
	if resident > 2*used+noise {
		findings += fmt.Sprintf("The process takes %d MiB for %d MiB of data, which once was %d MiB.\n",
			resident>>20, used>>20, census.PeakMemory>>20)
	}
	c.Reply.Verbatim("txt", cmp.Or(findings, "Nothing stands out.\n"))
	return nil
}
