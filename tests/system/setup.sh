#!/usr/bin/env bash
# Installs and starts what the system tests need. For Debian, as root; safe to run again.
set -euo pipefail
cd "$(dirname "$0")/../.."

say() { echo "setup: $*" >&2; }

install_missing() {
    local package missing=()
    for package in "$@"; do
        if [[ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" != installed ]]; then
            missing+=("$package")
        fi
    done
    if ((${#missing[@]})); then
        say "installing ${missing[*]}"
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive \
            apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
    fi
}

docker_answers() { docker info >/dev/null 2>&1; }

start_docker() {
    docker_answers && return
    command -v dockerd >/dev/null || return 1
    say "starting Docker"
    service docker start >/dev/null 2>&1 || setsid -f dockerd </dev/null >/dev/null 2>&1
    for _ in {1..60}; do
        docker_answers && return
        sleep 0.5
    done
    return 1
}

has_compose() { docker compose version >/dev/null 2>&1 || command -v docker-compose >/dev/null; }

# A minimal Debian under the public image's name, so that the Dockerfile under test is the one that
# users build. It reaches packages the way this machine does: same mirror, authorities and pip index.
make_stand_in() (
    image=$1
    suite=${image#*:}
    suite=${suite%-slim}
    root=$(mktemp -d)
    trap 'rm -rf --one-file-system "$root"' EXIT
    chmod 755 "$root"

    [[ -n "$(apt-get indextargets)" ]] || apt-get update -qq
    # shellcheck disable=SC2016  # apt fills the field in.
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    debootstrap --variant=minbase --include=ca-certificates "$suite" "$root" ${mirror:+"$mirror"} \
        >/dev/null

    cp -r /usr/local/share/ca-certificates/. "$root/usr/local/share/ca-certificates/"
    chroot "$root" update-ca-certificates >/dev/null
    apt-config dump | grep -E '^Acquire::(Check-|https?::Proxy)' >"$root/etc/apt/apt.conf.d/host" || true
    {
        echo "[global]"
        echo "cert = /etc/ssl/certs/ca-certificates.crt"
        python3 -m pip config list 2>/dev/null |
            sed -nE "s/^[^.]+\.((extra-)?index-url|trusted-host|proxy)='(.*)'$/\1 = \3/p" |
            tac | sort -su -k1,1 || true
    } >"$root/etc/pip.conf"

    # As in the public image: installing a package starts no service.
    printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
    chmod +x "$root/usr/sbin/policy-rc.d"
    echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/unsafe-io"
    rm -rf "$root"/var/cache/apt/archives/*.deb "$root"/var/lib/apt/lists/* \
        "$root"/usr/share/{doc,info,locale,man}/*
    tar -C "$root" -c . | docker import --change 'CMD ["bash"]' - "$image" >/dev/null
)

provide_base_image() {
    local image
    image=$(awk '$1 == "FROM" { print $2; exit }' Dockerfile)
    docker image inspect "$image" >/dev/null 2>&1 && return
    timeout 120 docker pull --quiet "$image" >/dev/null 2>&1 && return
    say "$image cannot be pulled: making a stand-in with debootstrap"
    make_stand_in "$image"
}

if ((EUID != 0)); then
    say "the system tests install packages and make network namespaces: run them as root"
    exit 1
fi

install_missing ca-certificates chromium curl debootstrap gnuradio iperf3 iproute2 iputils-ping \
    mosquitto nftables

if start_docker; then
    has_compose || install_missing docker-compose
    provide_base_image
elif [[ -n "${CI:-}" ]]; then
    say "Docker is not running, and CI must test the Compose file"
    exit 1
else
    say "Docker is not running: the Compose tests will be skipped"
fi
