package journal_test

import (
	"bytes"
	"fmt"
	"testing"

	"sluice/internal/journal"
)

func BenchmarkAppend(b *testing.B) {
	j, err := tryOpen(nil, b.TempDir())
	must(b, err)
	defer j.Close()
	var frames journal.Batch
	part := bytes.Repeat([]byte("x"), 1024)
	b.SetBytes(int64(len(part)))
	b.ReportAllocs()
	for b.Loop() {
		frames.Reset()
		frames.Add(j.NextFrame(), part)
		if err := j.Append(&frames); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkReplay(b *testing.B) {
	for _, size := range []int{80, 64 << 10} {
		b.Run(fmt.Sprintf("payload=%d", size), func(b *testing.B) {
			j, err := tryOpen(nil, b.TempDir())
			must(b, err)
			defer j.Close()
			var frames journal.Batch
			part := bytes.Repeat([]byte("x"), size)
			for number := uint64(1); frames.Len() < 64<<20; number++ {
				frames.Add(number, part)
			}
			must(b, j.Append(&frames))
			b.SetBytes(int64(frames.Len()))
			b.ReportAllocs()
			for b.Loop() {
				must(b, j.Replay(func([]byte) error { return nil }))
			}
		})
	}
}
