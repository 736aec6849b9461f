find_package(PNG REQUIRED)

add_library(vkmap_inspect STATIC
            declaration.cc diff.cc lexer.cc npy_reader.cc npy_writer.cc picture.cc png_codec.cc
            python_literal.cc scalar.cc summary.cc type.cc type_names.cc)
target_link_libraries(vkmap_inspect PUBLIC vkmap_common PRIVATE PNG::PNG)
# Their inner loops are written for the vectorizer.
set_source_files_properties(diff.cc summary.cc PROPERTIES COMPILE_OPTIONS "-O3;-fno-trapping-math")
