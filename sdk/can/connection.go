package can

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"syscall"
	"time"

	"example.com/ems/sdk"
)

const (
	// maxSilence ends a connection that only looks alive: a gateway that
	// has restarted, or an adapter whose controller is bus-off.
	maxSilence = 10 * time.Second
	// restartAfter leaves the kernel time to end bus-off by its restart-ms.
	restartAfter = 2 * time.Second
)

var errSilent = errors.New("the bus is silent")

func (b *Bus) dial(ctx context.Context) (io.ReadWriteCloser, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	dial := b.config.Dial
	if dial == nil {
		dial = b.link.dial
	}
	conn, err := dial(ctx)
	if err != nil {
		return nil, fmt.Errorf("cannot open %s: %w", b.link, err)
	}
	return conn, nil
}

// stayConnected serves conn and its successors until ctx ends.
func (b *Bus) stayConnected(ctx context.Context, conn io.ReadWriteCloser) {
	pause := firstPause
	for {
		began := time.Now()
		if err := b.serve(ctx, conn); !errors.Is(err, errSilent) {
			b.setDown(fmt.Errorf("lost %s: %w", b, err))
		}
		if time.Since(began) > lastPause {
			pause = firstPause
		}
		for conn = nil; conn == nil; pause = min(2*pause, lastPause) {
			if sdk.Sleep(ctx, pause) != nil {
				return
			}
			var err error
			conn, err = b.dial(ctx)
			b.setDown(err)
		}
	}
}

// serve runs one connection to its end, and returns the reason.
func (b *Bus) serve(ctx context.Context, conn io.ReadWriteCloser) error {
	ctx, end := context.WithCancelCause(ctx)
	var running sync.WaitGroup
	running.Go(func() {
		err := b.link.decode(conn, b)
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			err = errors.New("the other end closed the connection")
		}
		end(err)
	})
	running.Go(func() { end(b.transmit(ctx, conn, end)) })
	end(b.watch(ctx))
	conn.Close()
	running.Wait()
	return context.Cause(ctx)
}

func (b *Bus) transmit(ctx context.Context, conn io.Writer, end func(error)) error {
	write := func(raw []byte) error {
		// A command that waits in a stuck connection must not arrive minutes later.
		stuck := time.AfterFunc(sendTimeout, func() { end(errors.New("it accepts no more frames")) })
		defer stuck.Stop()
		_, err := conn.Write(raw)
		return err
	}
	if greeting := b.link.greeting(); greeting != nil {
		if err := write(greeting); err != nil {
			return err
		}
	}
	for {
		select {
		case <-ctx.Done():
			return nil
		case out := <-b.outbox:
			b.trace(true, out.frame)
			switch err := write(b.link.encode(out.frame)); {
			case err == nil:
				out.result <- nil
			case errors.Is(err, syscall.ENOBUFS):
				// The socket is sound, and may still receive.
				out.result <- fmt.Errorf("nothing on %s acknowledges our frames; check the wiring and the bit rate", b)
			default:
				out.result <- fmt.Errorf("cannot send on %s: %w", b, err)
				return err
			}
		}
	}
}

// watch returns when the connection has ended or should end.
func (b *Bus) watch(ctx context.Context) error {
	began := time.Now()
	for sdk.Sleep(ctx, restartAfter) == nil {
		b.mu.Lock()
		lastHeard, offSince := b.lastHeard, b.offSince
		b.mu.Unlock()
		if !offSince.IsZero() && time.Since(offSince) >= restartAfter {
			b.restart()
		}
		if min(time.Since(began), time.Since(lastHeard)) >= maxSilence {
			return errSilent
		}
	}
	return nil
}

// restart ends a bus-off that the kernel has not been told to end.
func (b *Bus) restart() {
	iface, ok := b.link.(socketCAN)
	if !ok || b.config.Dial != nil || b.config.ReadOnly {
		return
	}
	if err := iface.restart(); err != nil {
		b.config.Log.Debug("cannot restart the interface", "interface", b.name, "error", err)
		return
	}
	b.config.Log.Warn("restarted the interface after bus-off; check the wiring, and give it restart-ms", "interface", b.name)
	b.busOff(false)
}
