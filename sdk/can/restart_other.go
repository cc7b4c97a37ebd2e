//go:build !linux

package can

import "errors"

func (socketCAN) restart() error { return errors.ErrUnsupported }
