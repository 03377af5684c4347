package lua

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

// A twin is a table and the map that it should behave as.
type twin struct {
	*testing.T
	vm    *VM
	table *Table
	model map[any]int // by float64 or string
}

func (w twin) value(key any) Value {
	if s, ok := key.(string); ok {
		return w.vm.NewString(s)
	}
	return Number(key.(float64))
}

func modelKey(v Value) any {
	if f, ok := v.AsNumber(); ok {
		return f
	}
	return v.String()
}

// set removes the key if n is 0.
func (w twin) set(key any, n int) {
	if delete(w.model, key); n == 0 {
		w.vm.Set(w.table, w.value(key), Nil)
	} else {
		w.model[key] = n
		w.vm.Set(w.table, w.value(key), Int(n))
	}
	if length := float64(w.table.Len()); length > 0 && w.model[length] == 0 || w.model[length+1] != 0 {
		w.Fatalf("after setting %v to %d, the length %v is no border", key, n, length)
	}
}

// traverse checks each field as next finds it, and lets change assign to it.
func (w twin) traverse(change func(key any)) {
	fields, seen := len(w.model), map[any]bool{}
	for key := Nil; ; {
		place, ok := w.table.After(key)
		var value Value
		if key, value, _ = w.table.Next(place); !ok || key.IsNil() {
			break
		}
		k := modelKey(key)
		if want := Int(w.model[k]); seen[k] || value != want || w.table.Get(w.value(k)) != want {
			w.Fatalf("%v is %v, want %v; seen before: %t", key, value, want, seen[k])
		}
		seen[k] = true
		change(k)
	}
	if len(seen) != fields {
		w.Fatalf("saw %d of %d fields", len(seen), fields)
	}
}

func TestATableBehavesAsAMap(t *testing.T) {
	vm := New()
	for seed := range uint64(150) {
		rng := rand.New(rand.NewPCG(seed, 0))
		vm.Run(0, func() {
			w := twin{t, vm, vm.NewTable(rng.IntN(4), rng.IntN(12)), map[any]int{}}
			span := 1 << rng.IntN(12)
			for range 20 {
				first, count, stride, n := rng.IntN(span)*rng.IntN(2), rng.IntN(span+1), 1+rng.IntN(3), rng.IntN(3)
				switch action := rng.IntN(6); action {
				case 0:
					w.traverse(func(key any) { w.set(key, rng.IntN(2)*n) })
				default:
					for i := range count {
						switch at := float64(first + i*stride); action {
						case 1:
							w.set(at, n)
						case 2:
							w.set(float64(count-i), n)
						case 3:
							w.set(fmt.Sprint(at), n)
						case 4:
							w.set(float64(rng.IntN(2*span))/2, n)
						case 5: // a queue
							w.set(at+3, 1)
							w.set(at, 0)
						}
					}
				}
			}
			w.traverse(func(any) {})
		}, func(f *Failure) { t.Fatalf("seed %d: %v", seed, f.Value) })
	}
}
