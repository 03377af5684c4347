package lua

import "sluice/internal/script/bytecode"

// Go's collector frees a run's garbage, but cannot say how much one run keeps.
// So whatever a run allocates is charged to it first. When the charges add up to
// its limit, a census counts what it can still reach, and the run goes on from
// that figure, or ends if that is too much.

// instalment is how much a run may allocate between looks at its account.
const instalment = 1 << 20

// An account is the memory of one run.
type account struct {
	limit    int
	credit   int // what is left of the instalment
	granted  int // the last census, and the instalments since
	censusAt int
	outside  int // what Keep has charged
	epoch    mark
}

// A mark is the epoch of the last census that reached an object.
type mark uint32

// Charge accounts for bytes that are about to be allocated. Past the limit it
// ends the run. A native function must keep what it is building where a census
// finds it: on the stack, or in a Builder.
func (vm *VM) Charge(bytes int) {
	if vm.credit -= bytes; vm.credit < 0 {
		vm.settle(bytes)
	}
}

// Keep is Charge for bytes outside the VM that last until the run ends.
func (vm *VM) Keep(bytes int) {
	vm.Charge(bytes)
	vm.outside += bytes
}

func (vm *VM) settle(bytes int) {
	vm.Poll()
	vm.releasePools()
	used := vm.granted - vm.credit
	if used > vm.censusAt {
		if used = vm.census() + bytes; used > vm.limit {
			vm.OutOfMemory()
		}
		// The margin keeps a run that lives near its limit from counting all the time.
		vm.censusAt = max(vm.limit, used+vm.limit/8)
	}
	vm.credit = min(instalment, vm.censusAt-used)
	vm.granted = used + vm.credit
}

// OutOfMemory ends the run. A script cannot catch that.
func (vm *VM) OutOfMemory() { panic(vm.failure(Constant("not enough memory"), OutOfMemory)) }

// A census adds up the objects that can be reached from a VM.
type census struct {
	epoch   mark
	bytes   int
	waiting []Value // objects that have been marked, but not yet looked into
	strings map[uintptr]bool
	chunks  map[*bytecode.Chunk]bool
}

func (vm *VM) census() (bytes int) {
	vm.epoch++
	c := census{epoch: vm.epoch, bytes: vm.outside + cap(vm.text), strings: map[uintptr]bool{}, chunks: map[*bytecode.Chunk]bool{}}
	c.thread(&vm.thread)
	c.reach(vm.globals.Value())
	for co := vm.running; co != nil; co = co.resumer {
		c.reach(co.Value())
	}
	for len(c.waiting) > 0 {
		vm.Poll()
		v := c.waiting[len(c.waiting)-1]
		c.waiting = c.waiting[:len(c.waiting)-1]
		c.lookInto(v)
	}
	return c.bytes
}

func (c *census) reach(values ...Value) {
	for _, v := range values {
		var m *mark
		switch v.Kind() {
		case KindString:
			c.string(v)
		case KindTable:
			m = &v.table().mark
		case KindFunction:
			m = &v.function().mark
		case KindCoroutine:
			m = &v.coroutine().mark
		case kindCell:
			m = &v.cell().mark
		}
		if m != nil && *m != c.epoch {
			*m, c.waiting = c.epoch, append(c.waiting, v)
		}
	}
}

// string counts a long string once, and a short one wherever it is used, since
// remembering it would take as much memory again.
func (c *census) string(v Value) {
	const short = 64
	n := len(v.text())
	if n > short {
		if c.strings[v.address()] {
			return
		}
		c.strings[v.address()] = true
	}
	c.bytes += n
}

func (c *census) lookInto(v Value) {
	switch v.Kind() {
	case KindTable:
		t := v.table()
		c.bytes += tableSize + cap(t.array)*valueSize + cap(t.entries)*entrySize + cap(t.index)*slotSize
		c.reach(t.array...)
		for _, e := range t.entries {
			c.reach(e.key, e.value)
		}
		if t.meta != nil {
			c.reach(t.meta.Value())
		}
	case KindFunction:
		f := v.function()
		c.bytes += functionSize + cap(f.upvalues)*valueSize
		c.reach(f.upvalues...)
		if f.native != nil {
			c.bytes += nativeStateSize
		} else if chunk := f.program.chunk; !c.chunks[chunk] {
			c.chunks[chunk] = true
			c.bytes += chunk.Size
		}
	case KindCoroutine:
		c.bytes += coroutineSize
		c.thread(&v.coroutine().thread)
	case kindCell:
		c.bytes += cellSize
		c.reach(v.cell().content)
	}
}

// thread also clears what finished calls left on the stack, so that it is freed.
func (c *census) thread(t *thread) {
	used := t.top
	if len(t.frames) > 0 {
		if f := t.frame(); f.function.native == nil {
			used = max(used, f.base+f.function.code.Registers)
		}
	}
	clear(t.stack[used:])
	clear(t.frames[len(t.frames):cap(t.frames)])
	c.bytes += cap(t.stack)*valueSize + cap(t.frames)*frameSize
	c.reach(t.stack[:used]...)
}
