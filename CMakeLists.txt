# SPDX-License-Identifier: GPL-3.0-or-later
# The module is all Python, so this needs neither a compiler nor gnuradio-dev.
cmake_minimum_required(VERSION 3.16)
project(gr-powerquality LANGUAGES NONE)

# The first python3 on PATH is often pyenv's or conda's. Take the first that has GNU Radio.
if(NOT Python3_EXECUTABLE)
    find_program(path_python python3)
    set(candidates "${CMAKE_INSTALL_PREFIX}/bin/python3" /usr/bin/python3 "${path_python}")
else()
    set(candidates "${Python3_EXECUTABLE}")
endif()
foreach(candidate IN LISTS candidates)
    execute_process(COMMAND "${candidate}" -c "import gnuradio.gr" RESULT_VARIABLE failed ERROR_QUIET)
    if(NOT failed)
        set(python "${candidate}")
        break()
    endif()
endforeach()
if(NOT python)
    message(FATAL_ERROR "No Python with GNU Radio was found. Install GNU Radio 3.10 (Debian, Ubuntu: "
        "sudo apt install gnuradio), or name its Python with -DPython3_EXECUTABLE=/path/to/python3.")
endif()

function(ask variable question)
    execute_process(
        COMMAND "${python}" "${PROJECT_SOURCE_DIR}/cmake/ask.py" ${question} ${ARGN}
        OUTPUT_VARIABLE answer ERROR_VARIABLE error RESULT_VARIABLE failed OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(failed)
        message(FATAL_ERROR "${error}")
    endif()
    set(${variable} "${answer}" PARENT_SCOPE)
endfunction()

if(NOT GR_PYTHON_DIR)
    ask(GR_PYTHON_DIR python-dir "${CMAKE_INSTALL_PREFIX}")
endif()
get_filename_component(python_dir "${GR_PYTHON_DIR}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
file(RELATIVE_PATH python_dir_from_bin "${CMAKE_INSTALL_PREFIX}/bin" "${python_dir}")
message(STATUS "Python with GNU Radio: ${python}")
message(STATUS "The package will go to ${python_dir}/gnuradio/powerquality")

ask(missing missing)
if(missing)
    message(WARNING "${missing}")
    install(CODE "message(WARNING \"${missing}\")")
endif()

configure_file(cmake/gr-powerquality.in gr-powerquality @ONLY)
install(PROGRAMS "${PROJECT_BINARY_DIR}/gr-powerquality" DESTINATION bin)
# An earlier release's modules would stay beside the new ones, and still import.
install(CODE "
    get_filename_component(folder \"${GR_PYTHON_DIR}\" ABSOLUTE BASE_DIR \"\${CMAKE_INSTALL_PREFIX}\")
    file(REMOVE_RECURSE \"\$ENV{DESTDIR}\${folder}/gnuradio/powerquality\")")
install(DIRECTORY python/powerquality DESTINATION "${GR_PYTHON_DIR}/gnuradio" PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks FILES_MATCHING PATTERN "*.yml")
install(DIRECTORY examples/flowgraphs DESTINATION share/gr-powerquality/examples FILES_MATCHING PATTERN "*.grc")

ask(advice advice "${CMAKE_INSTALL_PREFIX}")
install(CODE "message(STATUS \"${advice}\")")

configure_file(cmake/uninstall.cmake.in uninstall.cmake @ONLY)
add_custom_target(uninstall COMMAND "${CMAKE_COMMAND}" -P "${PROJECT_BINARY_DIR}/uninstall.cmake")
