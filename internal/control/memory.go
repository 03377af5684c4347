package control

import "sluice/internal/process"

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
