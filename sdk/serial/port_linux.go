package serial

import (
	"errors"

	"golang.org/x/sys/unix"
)

// configure puts the port in raw mode. go.bug.st/serial cannot serve here: it
// claims a port exclusively and hides the descriptor that locks need.
func (p *Port) configure(line Line) error {
	flags := map[byte]uint32{'7': unix.CS7, '8': unix.CS8, 'E': unix.PARENB, 'O': unix.PARENB | unix.PARODD, '2': unix.CSTOPB}
	speed, standard := speeds[line.Baud]
	request := uint(unix.TCSETS)
	if !standard {
		speed, request = unix.BOTHER, unix.TCSETS2
	}
	t := unix.Termios{Cflag: unix.CREAD | unix.CLOCAL | speed, Ispeed: uint32(line.Baud), Ospeed: uint32(line.Baud)}
	for _, c := range []byte(line.Framing) {
		t.Cflag |= flags[c]
	}
	t.Cc[unix.VMIN] = 1
	return p.control(func(fd int) error { return unix.IoctlSetTermios(fd, request, &t) })
}

var speeds = map[int]uint32{
	1200: unix.B1200, 2400: unix.B2400, 4800: unix.B4800, 9600: unix.B9600,
	19200: unix.B19200, 38400: unix.B38400, 57600: unix.B57600, 115200: unix.B115200,
}

// Discard drops what has arrived and has not been read.
func (p *Port) Discard() error {
	return p.control(func(fd int) error { return unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH) })
}

func (p *Port) tryLock() error {
	err := p.control(func(fd int) error { return unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB) })
	if errors.Is(err, unix.EWOULDBLOCK) {
		return ErrHeld
	}
	return err
}

// Unlock lets other processes have the port.
func (p *Port) Unlock() {
	// It fails only on a closed port, which holds no lock.
	_ = p.control(func(fd int) error { return unix.Flock(fd, unix.LOCK_UN) })
}

// markWaiting shows other processes that this one waits, by a shared record
// lock, which is independent of flock. A failure costs only fairness.
func (p *Port) markWaiting(waiting bool) {
	mark := unix.Flock_t{Type: unix.F_UNLCK, Len: 1}
	if waiting {
		mark.Type = unix.F_RDLCK
	}
	_ = p.control(func(fd int) error { return unix.FcntlFlock(uintptr(fd), unix.F_OFD_SETLK, &mark) })
}

func (p *Port) othersWait() bool {
	mark := unix.Flock_t{Type: unix.F_WRLCK, Len: 1}
	err := p.control(func(fd int) error { return unix.FcntlFlock(uintptr(fd), unix.F_OFD_GETLK, &mark) })
	return err == nil && mark.Type != unix.F_UNLCK
}
