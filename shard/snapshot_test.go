package shard

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"testing"
)

// inRecords is a format that the engine can read back.
func inRecords(out io.Writer) func(*Image) {
	return func(im *Image) {
		d := dumper{}
		d.dump(&frozen{db: im.DB, key: im.Name, kind: im.Kind, value: im.value, expiresAt: im.ExpiresAt})
		_, _ = out.Write(d.records)
		im.Surplus(func(records []byte) error {
			_, err := out.Write(records)
			return err
		})
	}
}

// namesOnly drops what an export does not carry.
func namesOnly(tx *Tx) []string {
	tx.HoldAll(nil)
	others := []string{}
	for _, s := range tx.engine.shards {
		others = append(others, doubtState(s)...)
	}
	others = append(others, upstreamState(tx)...)
	tx.Release()
	return slices.DeleteFunc(loggedState(tx), func(line string) bool { return slices.Contains(others, line) })
}

func TestOverlappingSnapshotsEachKeepTheirInstant(t *testing.T) {
	for seed := range uint64(12) {
		s := newScribe(seed, 1+int(seed%3), 3)
		type taken struct {
			*Snapshot
			want []string
		}
		var open []taken
		for round := range 12 {
			s.write(s.rng.IntN(100))
			want := namesOnly(s.tx)
			s.tx.HoldAll(nil)
			open = append(open, taken{s.tx.BeginExport(inRecords), want})
			if round%4 == 1 {
				s.tx.Flush(0) // earlier snapshots go on with a table that later ones never had
			}
			s.tx.Release()
			for s.write(s.rng.IntN(30)); len(open) > 0 && (round == 11 || s.rng.IntN(3) == 0); {
				i := s.rng.IntN(len(open))
				var pieces [][]byte
				if err := open[i].Write(s.tx, func(piece []byte) error {
					pieces = append(pieces, bytes.Clone(piece))
					return nil
				}, nil); err != nil {
					t.Fatal(err)
				}
				wantAfterReplay(t, newLoggedTx(2), pieces, open[i].want)
				open = slices.Delete(open, i, i+1)
			}
		}
		for _, shard := range s.tx.engine.shards {
			if len(shard.backups) > 0 {
				t.Fatal("a snapshot that has been written is still being saved to")
			}
		}
	}
}

func upstreamState(tx *Tx) []string {
	if tx.Upstream().State == NoUpstream {
		return nil
	}
	return []string{fmt.Sprint("upstream ", tx.Upstream())}
}
