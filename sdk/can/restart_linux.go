package can

import "golang.org/x/sys/unix"

// restart takes the interface down and up, which ends bus-off on every
// controller and keeps its settings. It needs CAP_NET_ADMIN.
func (s socketCAN) restart() error {
	fd, err := unix.Socket(unix.AF_CAN, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.CAN_RAW)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	request, err := unix.NewIfreq(string(s))
	if err != nil {
		return err
	}
	if err := unix.IoctlIfreq(fd, unix.SIOCGIFFLAGS, request); err != nil {
		return err
	}
	found := request.Uint16()
	for _, flags := range []uint16{found &^ unix.IFF_UP, found} {
		request.SetUint16(flags)
		if err := unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, request); err != nil {
			return err
		}
	}
	return nil
}
