package uzenergy

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"
	"time"
)

// frameGap is the pause between the frames of one reply (3.1.9).
const frameGap = 5 * time.Millisecond

type frame struct {
	id       uint32
	extended bool
	data     []byte
}

// An adapter stands between the bus and a connection.
type adapter interface {
	// read returns the next frame for the bus, or what the adapter itself answers.
	read(*bufio.Reader) (f *frame, answer []byte, err error)
	// encode returns nil while the adapter passes no frames.
	encode(frame) []byte
}

func (d *Device) serveCAN(conn io.ReadWriteCloser, a adapter) error {
	type input struct {
		frame  *frame
		answer []byte
	}
	inputs := make(chan input, 16)
	var readErr error
	go func() {
		defer close(inputs)
		for reader := bufio.NewReader(conn); readErr == nil; {
			var in input
			in.frame, in.answer, readErr = a.read(reader)
			inputs <- in
		}
	}()
	defer func() {
		conn.Close()
		for range inputs { // the reader ends with the connection
		}
	}()

	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	err := transmit(conn, a, d.broadcast(), 0)
	for err == nil {
		select {
		case <-ticker.C:
			err = transmit(conn, a, d.broadcast(), 0)
		case in, open := <-inputs:
			switch {
			case !open:
				return unlessClosed(readErr)
			case in.answer != nil:
				_, err = conn.Write(in.answer)
			case in.frame != nil:
				err = transmit(conn, a, d.answer(*in.frame), frameGap)
			}
		}
	}
	return unlessClosed(err)
}

func unlessClosed(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrClosedPipe) {
		return nil
	}
	return err
}

func transmit(conn io.Writer, a adapter, frames []frame, gap time.Duration) error {
	var raw []byte
	for i, f := range frames {
		last := i == len(frames)-1
		if raw = append(raw, a.encode(f)...); len(raw) == 0 || gap == 0 && !last {
			continue
		}
		if _, err := conn.Write(raw); err != nil {
			return err
		}
		if raw = raw[:0]; !last {
			time.Sleep(gap)
		}
	}
	return nil
}

func (d *Device) broadcast() (frames []frame) {
	if d.mute() {
		return nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	state := d.look()
	for _, id := range broadcastIDs {
		if data := d.report(id, state); data != nil {
			frames = append(frames, frame{id: id, data: data})
		}
	}
	return frames
}

func (d *Device) answer(f frame) (frames []frame) {
	if d.mute() {
		return nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	add := func(id uint32, header, data []byte) {
		frames = append(frames, frame{id, f.extended, slices.Concat(header, data, make([]byte, 8))[:8]})
	}
	var body []byte
	if len(f.data) > 0 {
		body = f.data[1:]
	}
	switch {
	case f.extended:
		for part := range slices.Chunk(d.extended(f.id, f.data), 7) {
			add(f.id+0x100, []byte{byte(len(frames))}, part)
		}
	case f.id == 0x305:
		d.keepalives++
	case f.id == 0x390 && bytes.HasPrefix(body, []byte{0x90, 0x03}):
		// The manual's own lengths are not all true, so a longer content counts too.
		if reply := d.command(trimPadding(body, int(f.data[0]))[2:]); reply != nil {
			for part := range slices.Chunk(append([]byte{byte(len(reply) + 2), 0x90, 0x03}, reply...), 8) {
				add(0x391, nil, part)
			}
		}
	case f.id == 0x398:
		for part := range slices.Chunk(d.query(body), 4) {
			add(0x399, []byte{byte(3 + len(part)), body[0], byte(len(frames)), body[2]}, part)
		}
	}
	return frames
}

func trimPadding(body []byte, length int) []byte {
	return body[:min(max(length, len(bytes.TrimRight(body, "\x00"))), len(body))]
}
