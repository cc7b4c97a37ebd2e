package daemon

import (
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ems/internal/cli/console"
	"example.com/ems/internal/operator"
)

// NewLog returns a log that drops lines rather than wait for its reader, and a
// function that gives the reader a last second.
func NewLog(out io.Writer, options hclog.LoggerOptions) (log hclog.Logger, flush func()) {
	w := &nonBlockingWriter{lines: make(chan []byte, 1024), flushed: make(chan struct{}, 1)}
	go w.copyTo(out)
	options.Output = w
	return hclog.New(&options), w.flush
}

type nonBlockingWriter struct {
	lines   chan []byte // nil asks for a signal on flushed
	flushed chan struct{}
	dropped atomic.Int64
}

func (w *nonBlockingWriter) Write(line []byte) (int, error) {
	select {
	case w.lines <- append([]byte{}, line...):
	default:
		w.dropped.Add(1)
	}
	return len(line), nil
}

func (w *nonBlockingWriter) copyTo(out io.Writer) {
	for line := range w.lines {
		if line == nil {
			w.flushed <- struct{}{}
			continue
		}
		_, _ = out.Write([]byte(console.Plain(string(line)))) // a lost log does not stop control
		if len(w.lines) == 0 {
			if n := w.dropped.Swap(0); n > 0 {
				_, _ = fmt.Fprintf(out, "%d log lines were dropped, because nothing read them in time\n", n)
			}
		}
	}
}

func (w *nonBlockingWriter) flush() {
	timeout := time.After(time.Second)
	select {
	case w.lines <- nil:
	case <-timeout:
		return
	}
	select {
	case <-w.flushed:
	case <-timeout:
	}
}

func logChanges(log hclog.Logger, changes operator.Changes) {
	for _, alarm := range changes.Cleared {
		log.Info("alarm ended: " + alarm.Source + ": " + alarm.Name)
	}
	for _, alarm := range changes.Raised {
		log.Warn("alarm: " + alarm.String())
	}
	for _, suspension := range changes.Suspended {
		log.Warn(suspension.String())
	}
	for _, command := range changes.Commands {
		log.Info(command.String())
	}
	for _, control := range changes.Released {
		log.Info(control + " is released")
	}
}
