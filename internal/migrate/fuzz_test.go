package migrate

import (
	"bytes"
	"io"
	"os"
	"reflect"
	"testing"

	"sluice/internal/migrate/rdb"
	"sluice/shard"
)

func heldEngine() *shard.Tx {
	tx := shard.New(shard.Options{Shards: 2, Databases: 16}).NewMirror()
	tx.HoldAll(nil)
	tx.Refresh()
	return tx
}

func fixture(f *testing.F) []byte {
	file, err := os.ReadFile("rdb/testdata/redis-7.0.rdb")
	if err != nil {
		f.Fatal(err)
	}
	return file
}

func load(tx *shard.Tx, file []byte) error {
	loader := fileLoader{Loader: Loader{Data: tx.Data(), Report: &Report{Skip: true}}, tx: tx}
	_, _, err := rdb.Read(bytes.NewReader(file), &loader)
	return err
}

func eachKey(tx *shard.Tx, visit func(*shard.Key)) {
	tx.Scan(0, 1<<30, func(_ string, k *shard.Key) { visit(k) })
}

// FuzzRestore checks that a payload that passes the check can be restored, and
// that the result is a value that DUMP and RESTORE can carry on.
func FuzzRestore(f *testing.F) {
	const footer = 10
	seeds := heldEngine()
	if err := load(seeds, fixture(f)); err != nil {
		f.Fatal(err)
	}
	seeds.DB = 0
	eachKey(seeds, func(k *shard.Key) {
		payload := Dump(k)
		f.Add(payload[:len(payload)-footer])
	})
	f.Fuzz(func(t *testing.T, value []byte) {
		payload, err := CheckPayload(rdb.SealPayload(bytes.Clone(value)))
		if err != nil {
			return
		}
		tx, name := heldEngine(), []byte("k")
		payload.Restore(tx.Data(), name)
		k := tx.Key(name)
		if !k.Exists() {
			t.Fatal("nothing was restored")
		}
		if _, err := CheckPayload(Dump(&k)); err != nil {
			t.Errorf("its own payload is refused: %v", err)
		}
	})
}

// FuzzImport checks that whatever is imported is saved as records that a restart
// takes, and can be exported.
func FuzzImport(f *testing.F) {
	const checksumSize = 8
	file := fixture(f)
	f.Add(file[:len(file)-checksumSize])
	f.Fuzz(func(t *testing.T, unsummed []byte) {
		var records []byte
		imported, saver := heldEngine(), startSaver(func(piece []byte) error {
			records = append(records, piece...)
			return nil
		})
		loader := fileLoader{Loader: Loader{Data: imported.Data(), Report: &Report{Skip: true}}, tx: imported, saver: saver}
		_, _, err := rdb.Read(io.MultiReader(bytes.NewReader(unsummed), bytes.NewReader(make([]byte, checksumSize))), &loader)
		if failure := saver.finish(); failure != nil {
			t.Fatal(failure)
		}
		if err != nil || loader.logFollows {
			return
		}
		restarted := heldEngine()
		if err := restarted.Replay(records); err != nil {
			t.Fatalf("a restart fails: %v", err)
		}
		export := BeginExport(restarted)
		defer export.Close()
		restarted.Release()
		var out bytes.Buffer
		if err := export.Write(restarted, &out, nil); err != nil {
			t.Fatal(err)
		}
		again := heldEngine()
		if err := load(again, out.Bytes()); err != nil {
			t.Fatalf("the export is refused: %v", err)
		}
		imported.Release()
		again.Release()
		if got, want := TakeCensus(again), TakeCensus(imported); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
}
