package main

import (
	"context"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
)

// microbenchmarks are the targets that Go benchmarks measure.
var microbenchmarks = []struct {
	pkg, name, benchtime string
	metric               string
	figure, unit         string
	scale, most          float64
}{
	{"./sdk/modbus", "SafetyWrite", "8x", "x-wire", "9600 baud, against wire time: a safety write", "x", 1, 1.1},
	{"./sdk/modbus", "ControlPoll", "4x", "x-wire", "9600 baud, against wire time and gaps:", "x", 1, 1.1},
	{"./engine", "Decide100Rules", "1s", "ns/op", "one decision with 100 rules", " µs", 1e-3, 200},
}

func runMicrobenchmarks(ctx context.Context) (verdicts []verdict, err error) {
	for _, m := range microbenchmarks {
		out, err := exec.CommandContext(ctx, "go", "test", "-run=^$", "-bench=^Benchmark"+m.name+"$", "-benchtime="+m.benchtime, m.pkg).CombinedOutput()
		before := len(verdicts)
		for line := range strings.Lines(string(out)) {
			if variant, value, ok := parseBenchmark(line, m.metric); ok {
				verdicts = append(verdicts, verdict{strings.TrimSpace(m.figure + " " + variant), value * m.scale, m.most, m.unit})
			}
		}
		if err != nil || len(verdicts) == before {
			return verdicts, fmt.Errorf("no %s from Benchmark%s of %s:\n%s", m.metric, m.name, m.pkg, out)
		}
	}
	return verdicts, nil
}

// parseBenchmark reads a line such as "BenchmarkPoll/one_read-2  4  153 ns/op  1.02 x-wire".
func parseBenchmark(line, metric string) (variant string, value float64, ok bool) {
	fields := strings.Fields(line)
	i := slices.Index(fields, metric)
	if i < 1 {
		return "", 0, false
	}
	name, _, _ := strings.Cut(fields[0], "-")
	_, variant, _ = strings.Cut(name, "/")
	value, err := strconv.ParseFloat(fields[i-1], 64)
	return strings.ReplaceAll(variant, "_", " "), value, err == nil
}
