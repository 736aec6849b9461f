# Writes OUTPUT, which defines page_files.h's function with the files of FOLDER.

file(GLOB names RELATIVE ${FOLDER} ${FOLDER}/*)
set(cases "")
foreach(name ${names})
  file(READ ${FOLDER}/${name} bytes HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" bytes "${bytes}")
  string(APPEND cases "  if (name == \"${name}\") return \"${bytes}\";\n")
endforeach()
file(WRITE ${OUTPUT} "#include \"client/web/page_files.h\"
std::string_view vkmap::web::PageFile(std::string_view name) {
${cases}  return {};
}
")
