package regmap_test

import (
	"fmt"
	"testing"

	"example.com/ems/sdk/regmap"
)

// BenchmarkRead polls 40 points in one request, through a pipe.
func BenchmarkRead(b *testing.B) {
	var rows []string
	for i := range 40 {
		rows = append(rows, fmt.Sprintf("p%d input %[1]d i16 scale:0.1", i))
	}
	r := newRig(b, load(b, table(rows...), regmap.Options{}))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := r.Read(b.Context()); err != nil {
			b.Fatal(err)
		}
		r.ClearRequests()
	}
}
