# shellcheck shell=bash
# SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
# The words come from --help and from the parser, so they cannot fall behind.

_floodgate_kinds() {
	"$1" services | awk 'listing && !seen[$1]++ { print $1 } /^kind / { listing = 1 }' | sed '/^$/,$d'
}

# Names are left out, since a device writes its own and compgen would expand it.
_floodgate_macs() {
	"$1" devices 2>/dev/null | awk '$3 ~ /^[0-9a-f:]+$/ && length($3) == 17 { print $3 }'
}

# Completes the last word of a statement: a keyword, an option such as own or unicast, or a service.
_floodgate_statement() {
	local statement=${2#[\'\"]} word before words

	word=${statement##* }
	before=${statement%"$word"}
	words=$("$1" check -e "$before?" 2>&1 | sed -nE "/unknown .*'[?]'; use /{s/.*; use //; s/,| or / /gp}")
	[[ $before =~ ^\ *(relay|directed)\ +$ ]] && words="udp any $("$1" services | awk '/^$/ { exit } NR > 1 && !seen[$1]++ { print $1 }')"
	[[ $before =~ ^\ *share\ +$ ]] && words="all host $(_floodgate_kinds "$1")"
	[[ $before =~ ^\ *share\ +all\ +$ ]] && words='except from between'
	[[ $before =~ ^\ *share\ +all\ +except\ +$ ]] && words=$(_floodgate_kinds "$1")
	[[ $before =~ ^\ *share\ .*\ (to|between)\ .*\ (device|except)\ +$ ]] && words=$(_floodgate_macs "$1")
	mapfile -t COMPREPLY < <(compgen -P "$before" -W "$words" -- "$word")
}

_floodgate() {
	local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} words

	case $previous in
	-c | --config | --pcap)
		compopt -o default 2>/dev/null
		return
		;;
	-e | --statement)
		_floodgate_statement "$1" "$current"
		compopt -o nospace 2>/dev/null
		return
		;;
	-i | --interface | --seen-from) words=$(ls /sys/class/net) ;;
	--ask | --announce) words=$(_floodgate_kinds "$1") ;;
	set) words=retransmit ;;
	retransmit) words='on off auto' ;;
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
