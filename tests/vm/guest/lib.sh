# Loaded before every script that runs in the machine.

PATH=$PATH:/usr/sbin:/share/guest
HDA=alsa_output.pci-0000_00_02.0.analog-stereo

fail() { echo "FAULT: $*"; exit 1; }
# For a set-up that went wrong, as against the fault itself.
broken() { echo "BROKEN: $*"; exit 2; }

# within SECONDS COMMAND...: whether the command succeeds in that time.
within() {
    local deadline=$((SECONDS + $1))
    until "${@:2}" >/dev/null 2>&1; do ((SECONDS < deadline)) || return 1; sleep 1; done
}

# Both would wait for ever on a session manager that hangs.
pactl() { timeout 15 pactl "$@"; }
pw-metadata() { timeout 15 pw-metadata "$@"; }

status() { outhead status --json | jq -r "$1"; }
status_is() { outhead status --json | jq -e "$1"; }
has_sink() { pactl list short sinks | grep -q "$1"; }
sink_like() { pactl list short sinks | cut -f2 | grep -m1 "$1"; }
percent() { pactl get-sink-volume "$1" | grep -om1 '[0-9]*%' | sed -n '1s/%//p'; }
links() { pw-link -l | awk '/^[^ ]/ { from = $1 } /\|->/ { print from, "->", $2 }'; }

# set_up [SETTING...]: the service as the default output, in a mode that is cheap enough to emulate.
set_up() {
    within 60 has_sink alsa_output || broken "there is no sound card"
    mkdir -p ~/.config/outhead
    printf '%s\n' 'version = 1' 'make-default = true' 'mode = "crossfeed"' 'room = "off"' "$@" >~/.config/outhead/config.toml
    outhead service install >/dev/null
    await_default
}

# Whether WirePlumber has stopped answering.
is_stuck() { ! timeout 5 pw-metadata 0 >/dev/null; }

await_default() {
    sleep 5
    ! is_stuck || fail "WirePlumber is stuck"
    within 20 status_is .is_default || broken "outhead is not the default"
}

# usb plug, or usb unplug. The host does it.
usb() {
    echo "$1" >/share/request
    within 10 test ! -e /share/request
    if [ "$1" = plug ]; then within 40 has_sink usb-QEMU; else within 40 eval '! has_sink usb-QEMU'; fi
}

# The script is run again after a reboot, and `rebooted` is then true.
reboot_now() { touch ~/.rebooted; exit 194; }
rebooted() { [ -e ~/.rebooted ]; }

# tone FILE RATE GAIN...: a second of 1 kHz in raw 16 bits, with one gain a channel.
tone() {
    python3 -c 'import array, math, sys
rate, gains = int(sys.argv[1]), [float(gain) for gain in sys.argv[2:]]
array.array("h", (int(32767 * gain * math.sin(2000 * math.pi * n / rate)) for n in range(rate) for gain in gains)).tofile(sys.stdout.buffer)' "${@:2}" >"$1"
}

# play [OPTION...]: a PulseAudio client that plays a tone on the left only, until `quiet`.
play() {
    [ -e /tmp/left.raw ] || tone /tmp/left.raw 48000 0.25 0
    systemd-run --quiet --user --collect --unit player \
        sh -c 'while cat /tmp/left.raw; do :; done | pacat --rate 48000 --latency-msec 500 "$@"' - "$@"
}
quiet() { systemctl --user stop player; }

# heard hda, or heard usb: the left and right level in dB of what the card plays in the next 2 s.
heard() {
    python3 - "/share/$1.wav" <<'END'
import array, math, os, sys, time
start = os.path.getsize(sys.argv[1]) // 4 * 4
time.sleep(2)
with open(sys.argv[1], "rb") as wav:
    wav.seek(start)
    sound = wav.read()
samples = array.array("h", sound[:len(sound) // 4 * 4])
print(*(round(20 * math.log10(max(map(abs, samples[ear::2]), default=0) / 32768 + 1e-6)) for ear in (0, 1)))
END
}
is_heard() { (($(heard "$1" | cut -d' ' -f1) > -100)); }

# as_root UNIT COMMAND...: runs it in the background as a system service.
as_root() { sudo systemd-run --quiet --collect --unit "$@"; }

# bluetooth COUNT: that many virtual controllers, under the real bluetoothd.
bluetooth() {
    sudo modprobe hci_vhci
    as_root btvirt btvirt "-l$1"
    within 60 busctl get-property org.bluez "/org/bluez/hci$(($1 - 1))" org.bluez.Adapter1 Powered || broken "no controller"
    sleep 3
}

# Restarts WirePlumber, which then reads the card's controls and its configuration anew.
restart_wireplumber() {
    systemctl --user restart wireplumber
    sleep 3
    within 30 has_sink alsa_output || broken "there is no sound card"
}

# Makes two controllers and has the second pose as a headset, for bt-headphones.
prepare_bt_headphones() {
    mkdir -p ~/.config/wireplumber/wireplumber.conf.d
    # What the headset's side receives must not be played again.
    echo 'monitor.bluez.rules = [{ matches = [{ api.bluez5.address = "00:AA:01:00:00:00" }]
        actions = { update-props = { node.autoconnect = false } } }]' >~/.config/wireplumber/wireplumber.conf.d/far-end.conf
    systemctl --quiet is-active btvirt || bluetooth 2
    restart_wireplumber
}
