find_package(PNG REQUIRED)

add_library(vkmap_data STATIC
            formats/npy_reader.cc formats/npy_writer.cc formats/picture.cc formats/png_codec.cc
            formats/python_literal.cc
            statistics/diff.cc statistics/summary.cc
            types/declaration.cc types/lexer.cc types/scalar.cc types/type.cc types/type_names.cc)
target_link_libraries(vkmap_data PUBLIC vkmap_common PRIVATE PNG::PNG)
# Their inner loops are written for the vectorizer.
set_source_files_properties(statistics/diff.cc statistics/summary.cc
                            PROPERTIES COMPILE_OPTIONS "-O3;-fno-trapping-math")
