# shellcheck shell=bash
# Completion for vkmap, which knows its own grammar and the daemon's allocations.
_vkmap() {
  local line=${COMP_LINE:0:COMP_POINT} lines word rest
  mapfile -t lines < <("${1/#\~/$HOME}" __complete "$line" 2>/dev/null)
  COMPREPLY=()
  for word in "${lines[@]:1}"; do
    # Bash replaces only what follows a quote or one of : = @, which it passes as $2.
    rest=${word:${#lines[0]}}
    if [[ -n $rest && ${line%"$2"} != *[\"\'] ]]; then printf -v rest %q "$rest"; fi
    COMPREPLY+=("$2$rest")
  done
  if [[ ${COMPREPLY[0]:-} == */ ]]; then compopt -o nospace; fi
  if ((${#COMPREPLY[@]} == 0)) && [[ ${lines[0]:-} == [~$]* ]]; then compopt -o default; fi
}
complete -F _vkmap vkmap
