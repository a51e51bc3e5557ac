# shellcheck shell=bash
# SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
# The words come from --help, so they cannot fall behind.
_floodgate() {
	local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} words

	case $previous in
	-c | --config | --pcap)
		compopt -o default 2>/dev/null
		return
		;;
	-i | --interface) words=$(ls /sys/class/net) ;;
	set) words=retransmit ;;
	retransmit) words='on off' ;;
	*)
		if ((COMP_CWORD == 1)) && [[ $current != -* ]]; then
			words=$("$1" --help | awk '/^  [a-z]/ { print $1 }')
		else
			words=$("$1" "${COMP_WORDS[@]:1:COMP_CWORD > 1}" --help 2>/dev/null | grep -Eo -- '--[a-z-]+' | sort -u)
		fi
		;;
	esac
	mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -F _floodgate floodgate
