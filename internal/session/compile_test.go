package session

import "testing"

func TestNewSourceIsCompiledOffTheLoopAndWithNoShard(t *testing.T) {
	service := newMemoryServer(4)
	loop, other := newFakeLoop(service), service.engine.NewTx()
	other.HoldAll(nil)
	defer other.Release()
	for _, args := range [][][]byte{
		{[]byte("EVAL"), []byte("return 1"), []byte("0")},
		{[]byte("SCRIPT"), []byte("LOAD"), []byte("return 1")},
	} {
		s := loop.connect()
		cmd, err := service.table.Resolve(args)
		if err != nil {
			t.Fatal(err)
		}
		if loop.runner.compileAhead(s, cmd, args) || s.compiled != nil {
			t.Errorf("%s was compiled on a loop", args)
		}
		if !service.NewRunner(service.engine.NewTx()).compileAhead(s, cmd, args) || s.compiled.script == nil {
			t.Errorf("%s was not compiled", args)
		}
		if n := service.scripts.cache.Count(); n != 0 {
			t.Errorf("%d scripts entered the cache before their command ran", n)
		}
	}
}
