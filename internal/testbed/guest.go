package testbed

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// GuestBinaries is the folder in which a guest has the commands given to RunInGuest.
const GuestBinaries = "/"

const guestInit = `#!/bin/busybox sh
/bin/busybox --install -s /bin
mkdir -p /proc /dev /tmp
mount -t proc proc /proc
mount -t devtmpfs dev /dev
for module in can can-raw can-dev vcan; do insmod /$module.ko*; done
EMS_GUEST=1 /test -test.v -test.run '^%s$'
poweroff -f
`

// fetchGuest leaves Debian's kernel, its CAN modules and busybox in the working folder.
const fetchGuest = `set -e -o pipefail
kernel=$(apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ {print $2; exit}')
apt-get download "${kernel:?apt knows no kernel; run apt-get update}" busybox-static
unpack() { dpkg-deb --fsys-tarfile "$1" | tar -x --wildcards --transform 's,.*/,,' "${@:2}"; rm "$1"; }
unpack linux-image-*.deb '*/boot/vmlinuz-*' '*/can.ko*' '*/can-raw.ko*' '*/can-dev.ko*' '*/vcan.ko*'
unpack busybox-static_*.deb '*/bin/busybox'
mv vmlinuz-* vmlinuz
`

// InGuest reports whether the test is running inside the machine that RunInGuest boots.
func InGuest() bool { return os.Getenv("EMS_GUEST") != "" }

// RunInGuest runs the calling interop test again, as root, on an emulated Linux
// machine that has SocketCAN and no network.
func RunInGuest(t *testing.T, commands ...string) {
	t.Helper()
	t.Setenv("GOARCH", "amd64")
	t.Setenv("CGO_ENABLED", "0")
	parts, root := guestParts(t), Binaries(t, commands...)
	shell(t, ".", `go test -c -tags interop -ldflags='-s -w' -o "$1/test"`, root)
	if err := os.WriteFile(filepath.Join(root, "init"), fmt.Appendf(nil, guestInit, t.Name()), 0o755); err != nil {
		t.Fatal(err)
	}
	initrd := filepath.Join(t.TempDir(), "initrd")
	shell(t, root, `mkdir bin && cp "$1/busybox" bin && cp "$1"/*.ko* . && chmod -R 755 . && find . | cpio -o -H newc -R 0:0 > "$2"`, parts, initrd)

	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	console, err := exec.CommandContext(ctx, "qemu-system-x86_64", "-accel", "tcg", "-nic", "none", "-m", "512",
		"-display", "none", "-monitor", "none", "-serial", "stdio", "-no-reboot",
		"-kernel", filepath.Join(parts, "vmlinuz"), "-initrd", initrd,
		// The kernel's check of its timer fails on a busy host.
		"-append", "console=ttyS0 quiet panic=-1 no_timer_check").CombinedOutput()
	// The prefix keeps the guest's verdicts from being taken for this process's.
	t.Log(strings.NewReplacer("\r", "", "\n", "\nguest: ").Replace("\n" + string(console)))
	if err != nil || !strings.Contains(string(console), "--- PASS: "+t.Name()+" ") {
		t.Fatalf("the test did not pass in the guest (qemu: %v)", err)
	}
}

// guestParts returns the folder that fetchGuest has filled. Nothing is installed.
func guestParts(t *testing.T) string {
	t.Helper()
	cache, err := os.UserCacheDir()
	if err != nil {
		t.Fatal(err)
	}
	dir := filepath.Join(cache, "ems", "guest")
	if _, err := os.Stat(dir); err == nil {
		return dir
	}
	if err := os.MkdirAll(filepath.Dir(dir), 0o755); err != nil {
		t.Fatal(err)
	}
	// A download that is cut off must not pass for a whole one.
	partial, err := os.MkdirTemp(filepath.Dir(dir), "partial")
	if err != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(partial)
	shell(t, partial, fetchGuest)
	if err := os.Rename(partial, dir); err != nil && !os.IsExist(err) {
		t.Fatal(err)
	}
	return dir
}

func shell(t *testing.T, dir, script string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "bash", append([]string{"-c", script, "bash"}, args...)...)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
}
