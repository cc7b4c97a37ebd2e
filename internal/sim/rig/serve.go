package rig

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"syscall"
	"time"

	"github.com/creack/pty"

	"example.com/ems/sdk"
	"example.com/ems/sdk/serial"
)

// Listen serves each device on a loopback port, or on a pty if its framing is a
// serial one, and sets its Link. Ports count up from firstPort; 0 takes free ones.
// After an error the rig is closed.
func (r *Rig) Listen(firstPort int) error {
	port := firstPort
	for _, d := range r.Devices {
		var place string
		var err error
		switch {
		case d.onNetwork():
			place, err = r.listenTCP(d, port)
			if port != 0 {
				port++
			}
		case d.scheme == "socketcan":
			err = errors.New("SocketCAN is served only in memory")
		default:
			place, err = r.listenPTY(d)
		}
		if err != nil {
			r.Close()
			return fmt.Errorf("cannot serve %s: %w", d.Name, err)
		}
		d.Link = d.scheme + "://" + place
	}
	return nil
}

func (r *Rig) listenTCP(d *Device, port int) (address string, err error) {
	listener, err := net.Listen("tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(port)))
	if err != nil {
		return "", err
	}
	r.hold(listener, nil, func() {
		for {
			switch conn, err := listener.Accept(); {
			case errors.Is(err, net.ErrClosed):
				return
			case err != nil:
				time.Sleep(100 * time.Millisecond) // out of descriptors, until a client leaves
			default:
				r.serve(d, conn)
			}
		}
	})
	return listener.Addr().String(), nil
}

func (r *Rig) listenPTY(d *Device) (path string, err error) {
	blocking, slave, err := pty.Open()
	if err != nil {
		return "", err
	}
	defer blocking.Close()
	defer slave.Close()
	// The master reads EIO while no slave is open, so one stays open, without echo.
	idle, err := serial.Open(slave.Name(), serial.Line{})
	if err != nil {
		return "", err
	}
	master, err := interruptible(blocking)
	if err != nil {
		idle.Close()
		return "", err
	}
	r.hold(master, nil, func() {
		defer idle.Close()
		_ = d.Serve(master) // only Close ends a line
	})
	return slave.Name(), nil
}

// interruptible returns a copy of a file whose Close ends a Read that waits.
func interruptible(f *os.File) (*os.File, error) {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	fd, err := syscall.Dup(int(f.Fd()))
	if err != nil {
		return nil, err
	}
	syscall.CloseOnExec(fd)
	if err := syscall.SetNonblock(fd, true); err != nil {
		syscall.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), f.Name()), nil
}

// Dial returns an sdk.Config.Dial that reaches the named device in memory, as a
// testing/synctest bubble needs.
func (r *Rig) Dial(name string) func(context.Context) (io.ReadWriteCloser, error) {
	d := r.Device(name)
	return func(context.Context) (io.ReadWriteCloser, error) {
		if d == nil {
			return nil, fmt.Errorf("the rig has no device %q", name)
		}
		near, far := net.Pipe()
		r.serve(d, far)
		return near, nil
	}
}

// Connect returns the drivers, changed so that each device that they open is
// the rig's of that name, in memory.
func (r *Rig) Connect(drivers map[string]sdk.Driver) map[string]sdk.Driver {
	connected := make(map[string]sdk.Driver, len(drivers))
	for plugin, driver := range drivers {
		connected[plugin] = dialing{driver, r}
	}
	return connected
}

type dialing struct {
	sdk.Driver
	rig *Rig
}

func (d dialing) Open(ctx context.Context, config sdk.Config) (sdk.Device, error) {
	config.Dial = d.rig.Dial(config.Name)
	return d.Driver.Open(ctx, config)
}

func (r *Rig) serve(d *Device, conn net.Conn) {
	r.hold(conn, d, func() { _ = d.Serve(conn) }) // the client learns of a failure by the close
}

// hold runs work, which must end once c is closed.
func (r *Rig) hold(c io.Closer, of *Device, work func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		c.Close()
		return
	}
	r.open[c] = of
	r.serving.Go(func() {
		work()
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.open, c)
	})
}

// Disconnect drops a device's connections, which a client may open again. A pty has none.
func (r *Rig) Disconnect(d *Device) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for c, of := range r.open {
		if of == d {
			c.Close()
		}
	}
}

// Close stops serving, and waits until all has ended.
func (r *Rig) Close() {
	defer r.serving.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed = true
	for c := range r.open {
		c.Close()
	}
}
