package lua

import (
	"sluice/internal/script/bytecode"
	"sluice/internal/script/number"
)

// execute runs Lua code until only floor frames are left, or it yields.
//
// The switch has each instruction's common case. Any other leaves it for
// generalCase, which may call Lua code and so move the stack and the frames.
func (vm *VM) execute(floor int) {
reload:
	for len(vm.frames) > floor && !vm.yielding {
		f := vm.frame()
		code, k, r, pc := f.function.code.Code, f.function.program.constants, vm.registers(f.base), f.pc
		for {
			in := &code[pc]
			pc++
			f.pc = pc
			switch in.Op {
			case bytecode.Move:
				r[in.A] = r[in.B]
				continue
			case bytecode.Load:
				r[in.A] = k[in.K]
				continue
			case bytecode.LoadNils:
				for i := range in.B {
					r[in.A+i] = Value{}
				}
				continue
			case bytecode.Box:
				r[in.A] = vm.newCell(r[in.A])
				continue
			case bytecode.GetCell:
				r[in.A] = r[in.B].cell().content
				continue
			case bytecode.SetCell:
				r[in.B].cell().content = r[in.A]
				continue
			case bytecode.GetUpvalue:
				r[in.A] = f.function.upvalues[in.B]
				continue
			case bytecode.GetUpCell:
				r[in.A] = f.function.upvalues[in.B].cell().content
				continue
			case bytecode.SetUpCell:
				f.function.upvalues[in.B].cell().content = r[in.A]
				continue
			case bytecode.GetGlobal:
				if i := vm.globals.find(k[in.K]); i >= 0 {
					r[in.A] = vm.globals.entries[i].value
					continue
				}

			case bytecode.GetField:
				if t := r[in.B]; t.is(KindTable) {
					if i := t.table().find(k[in.K]); i >= 0 && !t.table().entries[i].value.IsNil() {
						r[in.A] = t.table().entries[i].value
						continue
					} else if t.table().meta == nil {
						r[in.A] = Value{}
						continue
					}
				}
			case bytecode.GetIndex:
				if t := r[in.B]; t.is(KindTable) {
					var v Value
					if i, ok := r[in.C].AsIndex(); ok && i <= len(t.table().array) {
						v = t.table().array[i-1]
					} else {
						vm.Poll() // A long string takes long to hash, or to compare.
						v = t.table().lookUp(r[in.C].asKey())
					}
					if !v.IsNil() || t.table().meta == nil {
						r[in.A] = v
						continue
					}
				}
			case bytecode.SetField:
				if t := r[in.B]; t.is(KindTable) && t.table().meta == nil {
					vm.setEntry(t.table(), k[in.K], r[in.A])
					continue
				}
			case bytecode.SetIndex:
				if t := r[in.B]; t.is(KindTable) && t.table().meta == nil {
					vm.Poll()
					vm.Set(t.table(), r[in.C], r[in.A])
					continue
				}
			case bytecode.NewTable:
				r[in.A] = vm.NewTable(int(in.K), int(in.B)).Value()
				continue
			case bytecode.SetList:
				first := f.base + int(in.A) + 1
				vm.setRange(r[in.A].table(), int(in.K), vm.stack[first:vm.end(first, in.B)]...)
				continue

			case bytecode.Add:
				if b, c := &r[in.B], &r[in.C]; b.IsNumber() && c.IsNumber() {
					r[in.A] = Number(b.float() + c.float())
					continue
				}
			case bytecode.Sub:
				if b, c := &r[in.B], &r[in.C]; b.IsNumber() && c.IsNumber() {
					r[in.A] = Number(b.float() - c.float())
					continue
				}
			case bytecode.Mul:
				if b, c := &r[in.B], &r[in.C]; b.IsNumber() && c.IsNumber() {
					r[in.A] = Number(b.float() * c.float())
					continue
				}
			case bytecode.Div:
				if b, c := &r[in.B], &r[in.C]; b.IsNumber() && c.IsNumber() {
					r[in.A] = Number(b.float() / c.float())
					continue
				}
			case bytecode.Mod:
				if b, c := &r[in.B], &r[in.C]; b.IsNumber() && c.IsNumber() {
					r[in.A] = Number(number.Modulo(b.float(), c.float()))
					continue
				}
			case bytecode.AddK:
				if b := &r[in.B]; b.IsNumber() {
					r[in.A] = Number(b.float() + k[in.K].float())
					continue
				}
			case bytecode.SubK:
				if b := &r[in.B]; b.IsNumber() {
					r[in.A] = Number(b.float() - k[in.K].float())
					continue
				}
			case bytecode.MulK:
				if b := &r[in.B]; b.IsNumber() {
					r[in.A] = Number(b.float() * k[in.K].float())
					continue
				}
			case bytecode.DivK:
				if b := &r[in.B]; b.IsNumber() {
					r[in.A] = Number(b.float() / k[in.K].float())
					continue
				}
			case bytecode.ModK:
				if b := &r[in.B]; b.IsNumber() {
					r[in.A] = Number(number.Modulo(b.float(), k[in.K].float()))
					continue
				}
			case bytecode.Negate:
				if b := &r[in.B]; b.IsNumber() {
					r[in.A] = Number(-b.float())
					continue
				}
			case bytecode.Not:
				r[in.A] = Bool(!r[in.B].IsTrue())
				continue
			case bytecode.Length:
				if b := r[in.B]; b.is(KindTable) {
					r[in.A] = Int(b.table().Len())
					continue
				} else if b.IsString() {
					r[in.A] = Int(len(b.text()))
					continue
				}
			case bytecode.Concat:
				if parts := r[in.B : in.C+1]; allText(parts) {
					r[in.A] = vm.join(parts)
					continue
				}

			case bytecode.Jump:
				pc = int(in.Target)
				continue
			case bytecode.Loop:
				if !vm.interrupted.Load() {
					pc = int(in.Target)
					continue
				}
			case bytecode.IfTrue:
				pc = branch(in, pc, r[in.A].IsTrue())
				continue
			case bytecode.IfEqual:
				if a, b := r[in.A], r[in.B]; a.IsNumber() && b.IsNumber() {
					pc = branch(in, pc, a.float() == b.float())
					continue
				} else if !a.is(KindTable) || a.table().meta == nil {
					vm.Poll()
					pc = branch(in, pc, a.Same(b))
					continue
				}
			case bytecode.IfEqualK:
				if a, b := r[in.A], k[in.K]; b.IsNumber() {
					pc = branch(in, pc, a.IsNumber() && a.float() == b.float())
				} else {
					vm.Poll()
					pc = branch(in, pc, a == b || a.sameText(b))
				}
				continue
			case bytecode.IfLess:
				if a, b := &r[in.A], &r[in.B]; a.IsNumber() && b.IsNumber() {
					pc = branch(in, pc, a.float() < b.float())
					continue
				}
			case bytecode.IfAtMost:
				if a, b := &r[in.A], &r[in.B]; a.IsNumber() && b.IsNumber() {
					pc = branch(in, pc, a.float() <= b.float())
					continue
				}
			case bytecode.IfLessK:
				if a := &r[in.A]; a.IsNumber() {
					pc = branch(in, pc, a.float() < k[in.K].float())
					continue
				}
			case bytecode.IfAtMostK:
				if a := &r[in.A]; a.IsNumber() {
					pc = branch(in, pc, a.float() <= k[in.K].float())
					continue
				}
			case bytecode.IfGreaterK:
				if a := &r[in.A]; a.IsNumber() {
					pc = branch(in, pc, a.float() > k[in.K].float())
					continue
				}
			case bytecode.IfAtLeastK:
				if a := &r[in.A]; a.IsNumber() {
					pc = branch(in, pc, a.float() >= k[in.K].float())
					continue
				}

			case bytecode.ForPrepare:
				vm.prepareFor(r[in.A:][:3])
				pc = int(in.Target)
				continue
			case bytecode.ForStep:
				if !vm.interrupted.Load() {
					limit, step := r[in.A+1].float(), r[in.A+2].float()
					if i := r[in.A].float() + step; step > 0 && i <= limit || !(step > 0) && i >= limit {
						r[in.A].setFloat(i)
						r[in.A+3], pc = Number(i), int(in.Target)
					}
					continue
				}
			case bytecode.IterPrepare:
				if in.C <= 2 {
					r[in.A] = startCursor(r[in.A], r[in.A+1], r[in.A+2])
				}
				pc = int(in.Target)
				continue
			case bytecode.IterCall:
				vm.Poll()
				switch cursor := r[in.A]; cursor.Kind() {
				case kindElementCursor:
					t, i := cursor.table(), cursor.place()+1
					value := t.At(i)
					if pc++; !value.IsNil() {
						r[in.A], r[in.A+3], r[in.A+4] = t.cursor(kindElementCursor, i), Int(i), value
						pc = int(in.Target)
					}
					continue
				case kindEntryCursor:
					key, value, next := cursor.table().Next(cursor.place())
					if pc++; !key.IsNil() {
						r[in.A], r[in.A+3], r[in.A+4] = cursor.table().cursor(kindEntryCursor, next), key, value
						pc = int(in.Target)
					}
					continue
				}
				r[in.A+3], r[in.A+4], r[in.A+5] = r[in.A], r[in.A+1], r[in.A+2]
				vm.top = f.base + int(in.A) + 6
				vm.enter(vm.top-3, int(in.C))
				continue reload
			case bytecode.IterTest:
				if first := r[in.A+3]; !first.IsNil() {
					r[in.A+2], pc = first, int(in.Target)
				}
				continue

			case bytecode.Closure:
				vm.makeClosure(f.function, r, in)
				continue
			case bytecode.Varargs:
				vm.copyVarargs(f, in)
				continue reload
			case bytecode.Call:
				at := f.base + int(in.A)
				vm.top = vm.end(at+1, in.B)
				vm.enter(at, int(in.C))
				continue reload
			case bytecode.TailCall:
				at := f.base + int(in.A)
				vm.top = vm.end(at+1, in.B)
				vm.enterTail(at)
				continue reload
			case bytecode.Return:
				first := f.base + int(in.A)
				vm.leave(first, vm.end(first, in.B)-first)
				continue reload
			}
			vm.generalCase(in)
			continue reload
		}
	}
}

// branch returns the pc that follows a test with an outcome.
func branch(in *bytecode.Instruction, pc int, outcome bool) int {
	if outcome == (in.C != 0) {
		return int(in.Target)
	}
	return pc
}

// end returns where a count of values ends on the stack.
func (t *thread) end(first int, count uint8) int {
	if count == many {
		return t.top
	}
	return first + int(count)
}

func allText(values []Value) bool {
	for _, v := range values {
		if !v.IsText() {
			return false
		}
	}
	return true
}

// prepareFor makes numbers of a loop's state, and backs it up by one step.
func (vm *VM) prepareFor(state []Value) {
	for i, v := range state {
		if !v.IsNumber() {
			f, ok := v.ToNumber()
			if !ok {
				vm.fault("'for' " + [...]string{"initial value", "limit", "step"}[i] + " must be a number")
			}
			state[i] = Number(f)
		}
	}
	state[0] = Number(state[0].float() - state[2].float())
}

func (vm *VM) copyVarargs(f *frame, in *bytecode.Instruction) {
	first, count := f.base+int(in.A), int(in.C)
	if count == many {
		count = f.varargs
		vm.need(first + count)
		vm.top = first + count
	}
	values := vm.stack[first : first+count]
	clear(values[copy(values, vm.stack[f.base-f.varargs:f.base]):])
}
