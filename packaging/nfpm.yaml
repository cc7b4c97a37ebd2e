# The Debian package. dist.sh fills dist/stage and sets the variables.
name: ems
arch: ${PACKAGE_ARCH}
version: ${PACKAGE_VERSION}
version_schema: none
section: utils
maintainer: ems <ems@example.com>
description: |
  control engine for battery sites
  Runs batteries and inverters by policies, inside the limits of their BMS.
  Includes plugins for Alpha ESS, JDA, Pylontech, UZ Energy, SunSpec, HTTP and any Modbus
  device, and a simulator.
depends: [passwd]
recommends: [ca-certificates, tzdata]

contents:
  - {src: dist/stage/bin/*, dst: /usr/bin/}
  - {src: dist/stage/ems.service, dst: /usr/lib/systemd/system/ems.service}
  - {src: dist/stage/completions/ems.bash, dst: /usr/share/bash-completion/completions/ems}
  - {src: dist/stage/completions/ems.zsh, dst: /usr/share/zsh/vendor-completions/_ems}
  - {src: dist/stage/completions/ems.fish, dst: /usr/share/fish/vendor_completions.d/ems.fish}
  # Not under /usr/share/doc, which small systems leave out.
  - {src: dist/stage/examples, dst: /usr/share/ems/examples, type: tree}
  - {src: ../../ems/examples, dst: /usr/share/doc/ems/examples, type: symlink}
  - {src: dist/stage/sdk, dst: /usr/share/ems/sdk, type: tree}
  - {src: ../../ems/sdk, dst: /usr/share/doc/ems/sdk, type: symlink}
  - {src: dist/stage/docs, dst: /usr/share/doc/ems/docs, type: tree}
  - {src: dist/stage/plugins, dst: /usr/share/doc/ems/plugins, type: tree}
  - {src: dist/stage/policies, dst: /usr/share/doc/ems/policies, type: tree}
  - {dst: /etc/ems, type: dir}

scripts:
  preinstall: packaging/preinst
  postinstall: packaging/postinst
  preremove: packaging/prerm
  postremove: packaging/postrm
